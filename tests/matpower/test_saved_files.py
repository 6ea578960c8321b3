"""What `save` writes besides well-formed MAT-files."""

import struct
import zlib

import numpy as np
import pytest

from .samples import as_dict, as_mat, digest, read, refusal

NAMES = "Zürich", "# name: bus", ""
OTHERS = {
    "rows": "sq_string\n# elements: 2\n# length: 2\nab\n# length: 2\ncd\n",
    "handle": "function handle\n@<anonymous>\n@(x) x + baseMVA\n# length: 1\n"
    "# name: baseMVA\n# type: scalar\n1\n",
    "range": "double_range\n# base, limit, increment\n1 3 1\n",
    "cube": "int32 matrix\n# ndims: 3\n 1 1 2\n 1\n 2\n",
    "z": "complex scalar\n(1,2)\n",
}


def variable(name, value):
    """As Octave lays it out. Bytes are a type and its contents, ready made."""
    if isinstance(value, bytes):
        body = value.decode()
    elif isinstance(value, str):
        body = f"sq_string\n# elements: 1\n# length: {len(value.encode())}\n{value}\n"
    elif isinstance(value, dict):
        body = f"scalar struct\n# ndims: 2\n 1 1\n# length: {len(value)}\n"
        body += "".join(variable(*field) for field in value.items())
    elif isinstance(value, tuple):
        body = f"cell\n# rows: {len(value)}\n# columns: 1\n"
        body += "".join(variable("<cell-element>", entry) for entry in value)
    elif np.ndim(value):
        body = "matrix\n# rows: {}\n# columns: {}\n".format(*value.shape)
        body += "".join(" " + " ".join(map(str, row)) + "\n" for row in value.tolist())
    else:
        body = f"scalar\n{value}\n"
    return f"# name: {name}\n# type: {body}\n\n"


def as_octave_text(**fields):
    return "# Created by Octave 7.3.0\n" + variable("mpc", as_dict() | fields)


def test_octave_text(tmp_path):
    others = {name: text.encode() for name, text in OTHERS.items()}
    case = read(tmp_path, as_octave_text(**others, bus_name=NAMES), "small.mat")
    assert case.network.digest == digest()
    assert case.tables.extras["bus_name"] == NAMES
    assert case.warnings == (f"ignored fields: {', '.join(map(repr, OTHERS))}",)


def test_octave_text_with_user_rows_that_lack_limits_is_refused(tmp_path):
    rows = b"sparse matrix\n# nnz: 1\n# rows: 1\n# columns: 10\n1 1 1\n"
    assert "neither 'l' nor 'u'" in refusal(read, tmp_path, as_octave_text(A=rows), "small.mat")


def test_octave_text_cut_anywhere_is_refused(tmp_path):
    text = as_octave_text().rstrip()
    for length in range(len(text) + 1):
        assert "small.mat" in refusal(read, tmp_path, text[:length], "small.mat")


def without_end_marker(missing=0):
    """A compressed MAT-file whose stream is flushed but not finished, less its last bytes."""
    plain, stream = as_mat({"mpc": as_dict()}), zlib.compressobj()
    packed = stream.compress(plain[128 : len(plain) - missing]) + stream.flush(zlib.Z_SYNC_FLUSH)
    return plain[:128] + struct.pack("=II", 15, len(packed)) + packed


def test_a_compressed_stream_needs_no_end_marker(tmp_path):
    assert read(tmp_path, without_end_marker(), "small.mat").network.digest == digest()


@pytest.mark.parametrize("missing", [1, 8, 200])
def test_a_compressed_stream_needs_all_its_contents(tmp_path, missing):
    assert "cut short" in refusal(read, tmp_path, without_end_marker(missing), "small.mat")
