"""Proofs that are refused at a glance: too large, of another case, or on an unfit machine."""

import ctypes
import json
import platform
import struct
import tracemalloc
import zlib
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from certificate.proofs import write
from processes.running import INFEASIBLE, TWO_OPTIMA

import gopf
from gopf.certificate import packing, sizes, steps
from gopf.relaxations import Recipe
from gopf.relaxations.blocks import choose_blocks

NETWORK = gopf.read_case(TWO_OPTIMA).network
SUBJECT = steps.Subject("two_optima", NETWORK.digest, scaling=NETWORK.scaling)
BLOCKS = choose_blocks(NETWORK, 16)
NO_CLAIM = steps.Claim(-np.inf, np.inf)


def refusal(path):
    """It may take 30 MB."""
    tracemalloc.start()
    try:
        verdict = gopf.verify(TWO_OPTIMA, path)
        assert tracemalloc.get_traced_memory()[1] < 30e6
    finally:
        tracemalloc.stop()
    assert not verdict.holds
    return verdict.failure


def defining(*families, **parameters):
    return steps.Definition(1, Recipe("large", families, **parameters), NETWORK.scaling)


def with_blocks(count, size, **changes):
    bus = np.arange(count * size) % 4
    columns = {"sizes": np.full(count, size), "bus": bus, "base": bus, "scale": bus * 0 + 1.0}
    return defining("semidefinite_blocks", blocks=replace(BLOCKS, **columns | changes))


def probing(count, rows):
    indices, numbers = np.zeros(count, int), np.zeros(count)
    duals = np.zeros((count, rows))
    return steps.Tightening(0, 1, np.inf, indices, indices, numbers, duals, numbers, numbers)


def with_raw_step(path, description, arrays=b"", claimed_length=None):
    """A subject, a relaxation, and a step that no writer would make."""
    text = json.dumps(description).encode()
    body = struct.pack("<I", len(text)) + text + arrays
    data = write(path, [SUBJECT, defining("pair_cones")]).read_bytes()
    size = claimed_length or len(body)
    with open(path, "wb") as stream:
        stream.write(data[:16] + struct.pack("<Q", len(data) + 12 + size) + data[24:])
        stream.write(struct.pack("<QI", size, zlib.crc32(body)) + body)
        stream.truncate(len(data) + 12 + size)
    return path


@pytest.mark.parametrize(
    ("proof", "cause"),
    [
        ([defining(*["lrqc_envelopes"] * 300)], "299 repeats of a family"),
        ([with_blocks(50, 99)], "99 buses in a block, and the limit is 4"),
        ([with_blocks(9000, 4)], "144,000 entries of blocks"),
        ([with_blocks(1000, 4)], "wrong length"),
        ([with_blocks(1, 4, idle_bus=np.zeros(9999, int))], "9,999 Kirchhoff equalities"),
        ([with_blocks(1, 4, surrounded=np.zeros(9999, int))], "repeats of a surrounded bus"),
        ([defining("helix_hull", segments=10**6)], "5,000,000 segments"),
        ([steps.Bound(0, 1, np.zeros(300_000), 0.0)], "300,000 rows"),
        ([probing(2000, 40)], "2,000 probes"),
        ([probing(1000, 5000)], "5,000,000 entries of duals"),
        ([defining("pair_cones"), probing(1000, 4000)], "wrong length"),
    ],
)
def test_a_small_file_cannot_ask_for_much_memory(proof, cause, tmp_path):
    bound = steps.Bound(0, 1, np.zeros(1), 0.0)
    assert cause in refusal(write(tmp_path / "proof", [SUBJECT, *proof, bound, NO_CLAIM]))


@pytest.mark.parametrize(
    ("field", "length", "cause"),
    [
        ("dual", None, "134,217,728 rows"),
        ("bound", None, "only duals may be packed"),
        ("more", None, "no field 'more'"),
        ("dual", -4, "impossible shape"),
    ],
)
def test_a_packed_array_is_not_unpacked_on_its_own_word(field, length, cause, tmp_path):
    zeros = packing.pack(np.zeros((1, 2**14)))
    packed = {"packed": length or len(zeros), "shape": [2**13, 2**14]}
    step = {"record": "Bound", "node": 0, "relaxation": 1, "bound": 0, field: packed}
    path = with_raw_step(tmp_path / "proof", step, zeros)
    assert cause in refusal(path)
    with pytest.raises(gopf.InputError, match=f"cannot resume: .*{cause}"):
        gopf.solve(TWO_OPTIMA, resume=path, workers=1)


def test_a_long_step_is_not_read_and_a_long_description_not_parsed(tmp_path):
    assert "and the limit is" in refusal(with_raw_step(tmp_path / "a", {}, claimed_length=10**8))
    assert "description is over" in refusal(with_raw_step(tmp_path / "b", [[]] * 300_000))


def test_only_the_boxes_that_are_open_at_once_count(tmp_path, monkeypatch):
    monkeypatch.setattr(sizes, "_BOX_BYTES", 5 * 16 * 18)
    splits = [steps.Split(2 * k, 0, 1.0, 2 * k + 1, 2 * k + 2) for k in range(9)]
    assert "step 6 (split of node 8): it asks for 6 open boxes" in refusal(
        write(tmp_path / "wide", [SUBJECT, *splits, NO_CLAIM])
    )
    marks = [steps.Mark(0, slot) for slot in (0, 1, 1, 0, 2, 3, 4)]
    assert "step 8 (mark" in refusal(write(tmp_path / "marked", [SUBJECT, *marks, NO_CLAIM]))
    narrow = [step for split in splits for step in (split, steps.Close(split.below))]
    assert gopf.verify(TWO_OPTIMA, write(tmp_path / "deep", [SUBJECT, *narrow, NO_CLAIM])).holds


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ("bus(2, 3) = 135", "loads, shunts or branches differ at 1 bus, by 20 MVA at bus 2"),
        ("branch(3, 4) = 0.06", "loads, shunts or branches differ at 2 buses"),
        ("bus(4, 12) = 1.04", "its point breaks this case's voltage limit"),
        ("gencost(1, 6) = 30", "its point costs 4626.5"),
        ("gen(1, 9) = 599", "a limit that its point does not break"),
    ],
)
def test_a_proof_of_another_case_says_what_differs(change, difference, open_run, tmp_path):
    (case := tmp_path / "changed.m").write_text(f"{Path(TWO_OPTIMA).read_text()}mpc.{change};")
    failure = gopf.verify(case, open_run[1]).failure
    assert difference in failure
    assert failure.endswith("it is for another case, two_optima")


def test_a_proof_of_another_network_or_option_says_so(open_run):
    assert "it has 4 buses and 2 generators" in gopf.verify(INFEASIBLE, open_run[1]).failure
    case = gopf.read_case(TWO_OPTIMA, objective="generation")
    assert "only the model options differ" in gopf.verify(case, open_run[1]).failure


@contextmanager
def floating_point_mode(bits):
    """Sets bits of the SSE control register, which is the last word of glibc's `fenv_t`."""
    libm, before = ctypes.CDLL("libm.so.6"), (ctypes.c_uint32 * 8)()
    libm.fegetenv(before)
    libm.fesetenv((ctypes.c_uint32 * 8)(*before[:7], before[7] | bits))
    try:
        yield
    finally:
        libm.fesetenv(before)


@pytest.mark.skipif(
    (platform.machine(), platform.libc_ver()[0]) != ("x86_64", "glibc"), reason="sets x86's mode"
)
@pytest.mark.parametrize(
    ("bits", "fault"),
    [(0x8000, "flushes"), (0x40, "flushes"), *[(k << 13, "does not round") for k in (1, 2, 3)]],
)
def test_nothing_is_verified_in_another_floating_point_mode(bits, fault, open_run):
    case = gopf.read_case(TWO_OPTIMA)
    with floating_point_mode(bits), pytest.raises(gopf.InputError, match=f"process {fault}"):
        gopf.verify(case, open_run[1])
