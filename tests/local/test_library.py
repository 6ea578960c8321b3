"""Finding and loading Ipopt."""

import os

import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from gopf.errors import InputError
from gopf.local import library

load_again = library.ipopt_library.__wrapped__


def test_a_library_that_does_not_load_gives_way_to_the_next(monkeypatch, tmp_path):
    (broken := tmp_path / "libipopt.so").write_text("no library")
    found = list(library._candidates())
    monkeypatch.setattr(library, "_candidates", lambda: [broken, *found])
    assert load_again().CreateIpoptProblem
    monkeypatch.setattr(library, "_candidates", lambda: [broken])
    with pytest.raises(InputError, match=r"Ipopt cannot be loaded.*libipopt.*pip install casadi"):
        load_again()


def test_the_fortran_runtime_is_told_to_leave_ctrl_c_alone(monkeypatch):
    monkeypatch.delenv("FOR_DISABLE_CONSOLE_CTRL_HANDLER", raising=False)
    load_again()
    assert os.environ["FOR_DISABLE_CONSOLE_CTRL_HANDLER"] == "1"


def test_the_blas_beside_ipopt_obeys_thread_limits():
    folder = os.path.dirname(library.ipopt_library()._name)
    if not any("casadi-tp-openblas" in name for name in os.listdir(folder)):
        pytest.skip("this Ipopt uses another BLAS")
    with threadpool_limits(1):
        pools = [pool for pool in threadpool_info() if "casadi-tp" in pool["filepath"]]
        assert [pool["num_threads"] for pool in pools] == [1]
