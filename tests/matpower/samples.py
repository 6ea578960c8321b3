"""A three-bus case that each test changes in one way."""

import io

import numpy as np
import pytest
import scipy.io

from gopf.errors import CaseError
from gopf.matpower import read_case

TEXT = """\
function mpc = small
% Three buses in a ring.
mpc.version = '2';
mpc.baseMVA = 50;
mpc.bus = [
	1	3	0	0	0	0	1	1	0	230	1	1.1	0.9;
	2	2	20	5	0	0	1	1	0	230	1	1.1	0.9;
	3	1	60	-10	1	4	1	1	0	230	1	1.05	0.95;
];
mpc.gen = [
	1	40	0	30	-30	1	100	1	100	10;
	2	40	0	25	-20	1	100	1	75	0;
];
mpc.branch = [
	1	2	0.01	0.1	0.02	100	0	0	0	0	1	-30	30;
	2	3	0.02	0.2	0	0	0	0	0	0	1	-360	360;
	3	1	0.03	0.15	0	0	0	0	0.98	5	1	-360	360;
];
mpc.gencost = [
	2	0	0	3	0.1	20	7;
	2	0	0	3	0	30	0;
];
"""


def as_dict():
    """The same case, parsed without the reader."""
    case = {"version": "2", "baseMVA": 50.0}
    for name in ("bus", "gen", "branch", "gencost"):
        body = TEXT.split(f"mpc.{name} = [")[1].split("]")[0]
        case[name] = np.loadtxt(body.replace(";", "").splitlines())
    return case


def as_mat(variables, compress=False):
    stream = io.BytesIO()
    scipy.io.savemat(stream, variables, do_compression=compress)
    return stream.getvalue()


def digest():
    return read_case(as_dict()).network.digest


def read(folder, content, name="small.m"):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return read_case(path)


def changed(folder, statements):
    """The case with `statements`, which may use MATPOWER's column names, on line 24."""
    return read(folder, f"{TEXT}define_constants;\n{statements}\n")


def refusal(action, *arguments):
    with pytest.raises(CaseError) as caught:
        action(*arguments)
    message = str(caught.value)
    assert len(message.splitlines()) == 1
    return message
