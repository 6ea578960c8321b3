"""Where the compiled kernels come from, and what a run does without them."""

import ctypes
import os
import subprocess
import sys
from types import SimpleNamespace

import pytest
from scipy.linalg import cython_blas

import gopf
from gopf.cli.main import main
from gopf.conic.backends import choice
from gopf.conic.interior import build
from gopf.conic.interior import library as module
from gopf.conic.interior.library import FOLDER_VARIABLE, Library, file_name
from gopf.conic.interior.machine_code import MachineCode

CASE = "pglib:case30_ieee"
NAME = file_name()


@pytest.fixture
def compiled():
    return next(
        f / file_name() for f in module._folders() if (f / file_name()).exists()
    ).read_bytes()


@pytest.fixture
def started(compiled, tmp_path, monkeypatch):
    """An installation without kernels, whose compiler never ends. Lists the compilers started."""
    compilers, fresh = [], Library()

    def start(name, *_):
        compilers.append(name)
        return SimpleNamespace(poll=lambda: None)

    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setattr(module, "start_module", start)
    monkeypatch.setattr(choice, "library", lambda: fresh)
    return compilers


def test_a_run_with_a_time_limit_goes_on_while_they_compile(started, capsys):
    assert main(["solve", CASE, "--time-limit", "600", "--workers", "1"]) == 0
    assert "compiling the native backend" in capsys.readouterr().err
    assert len(started) == 1


def test_a_run_takes_them_up_once_they_are_there(started, compiled, tmp_path):
    def deliver(event):
        if event.kind == "relaxation":
            (tmp_path / file_name()).write_bytes(compiled)

    result = gopf.solve("pglib:case24_ieee_rts__sad", time_limit=600, workers=1, callback=deliver)
    assert result.status == "optimal"
    assert choice.library()._kernels is not None


def test_a_damaged_file_is_compiled_again(started, compiled, tmp_path):
    (tmp_path / file_name()).write_bytes(compiled[:-1] + bytes([compiled[-1] ^ 1]))
    assert choice.library().kernels() is None
    assert len(started) == 1


def test_a_failed_compilation_is_reported_and_not_repeated(started, tmp_path):
    (tmp_path / file_name()).with_suffix(".failed").touch()
    result = gopf.solve(CASE, workers=1)
    assert result.status == "optimal" and not started
    assert any("did not compile" in warning for warning in result.warnings)


@pytest.mark.skipif(sys.platform == "win32", reason="it has no such permissions")
@pytest.mark.parametrize("part", ["file", "folder"])
@pytest.mark.parametrize("fault", ["writable", "owned"])
def test_code_that_another_user_could_write_is_not_loaded(
    started, compiled, tmp_path, monkeypatch, part, fault
):
    (file := tmp_path / file_name()).write_bytes(compiled)
    assert MachineCode.read(file) is not None
    path = file if part == "file" else tmp_path
    if fault == "writable":
        path.chmod(0o757)
    elif os.geteuid() == 0:
        os.chown(path, 12345, -1)
    else:
        monkeypatch.setattr(os, "geteuid", lambda: os.getuid() + 1)
    assert choice.library().kernels() is None
    if part == "folder":
        assert "you alone may write to" in choice.library().problem and not started


def test_another_numba_compiles_its_own(monkeypatch):
    monkeypatch.setattr(module, "_numba_version", lambda: "0.0")
    assert file_name.__wrapped__() != NAME


@pytest.fixture
def compilers_environment(tmp_path, monkeypatch):
    seen = {}

    def run(_, env, **__):
        seen.update(env)
        return SimpleNamespace(returncode=0)

    monkeypatch.setenv(FOLDER_VARIABLE, str(tmp_path))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setenv("NUMBA_BOUNDSCHECK", "1")
    monkeypatch.setattr(build.subprocess, "run", run)
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.syspath_prepend(tmp_path / "clone")
    build.main()
    return seen


def test_the_users_settings_for_numba_do_not_reach_the_compiler(compilers_environment):
    of_numba = {k: v for k, v in compilers_environment.items() if "NUMBA" in k}
    assert of_numba == {"NUMBA_DISABLE_JIT": "0"}


def test_a_clone_compiles_its_own_kernels_beside_an_installed_gopf(compilers_environment, tmp_path):
    assert compilers_environment["PYTHONPATH"].split(os.pathsep)[0] == str(tmp_path / "clone")


def _break_llvmlite(monkeypatch):
    monkeypatch.delattr("llvmlite.binding")
    monkeypatch.setitem(sys.modules, "llvmlite.binding", None)


def _widen_blas(monkeypatch):
    """Declared as before, but it reads its count as 64 bits."""
    wide = ctypes.POINTER(ctypes.c_int64)
    dasum = ctypes.CFUNCTYPE(ctypes.c_double, wide, ctypes.POINTER(ctypes.c_double), wide)(
        lambda count, x, _: float(sum(x[: max(count[0], 0)]))
    )
    wrap = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)
    capsule = wrap(("PyCapsule_New", ctypes.pythonapi))(dasum, b"d (blas_int *)", None)
    monkeypatch.setitem(cython_blas.__pyx_capi__, "dasum", capsule)
    return dasum


@pytest.mark.parametrize(("spoil", "cause"), [(_break_llvmlite, "llvm"), (_widen_blas, "32-bit")])
def test_clarabel_stands_in_where_the_kernels_would_crash(started, monkeypatch, spoil, cause):
    _kept_alive = spoil(monkeypatch)
    result = gopf.solve("pglib:case5_pjm", workers=1, backend="native", gap=0.2)
    assert result.status == "optimal" and not started
    assert [cause in warning for warning in result.warnings] == [True]
    assert result.versions["numba"] and result.versions["llvmlite"]


@pytest.mark.skipif(sys.platform != "linux", reason="it asks Linux to deny executable memory")
def test_clarabel_stands_in_where_executable_memory_is_denied():
    script = (
        "import ctypes, sys;"
        "ctypes.CDLL(None).prctl(65, *map(ctypes.c_ulong, (1, 0, 0, 0))) and sys.exit(77);"
        "from gopf.cli.main import main;"
        "sys.exit(main('solve pglib:case3_lmbd --backend native --workers 1 --quiet'.split()))"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    if done.returncode == 77:
        pytest.skip("this kernel has no PR_SET_MDWE")
    assert done.returncode == 0
    assert done.stdout.count("denies executable memory") == 1


def test_a_read_only_installation_uses_the_users_cache(tmp_path, monkeypatch):
    name = file_name()
    (tmp_path / "package").touch()  # no folder can be made below a file, even by root
    monkeypatch.delenv(FOLDER_VARIABLE, raising=False)
    monkeypatch.setattr(module, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda *_, **__: tmp_path / "cache")
    assert module.target_file() == tmp_path / "cache" / name


def imported_by(*arguments, blocked=""):
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({blocked.split()}));"
        "from gopf.cli.main import main;"
        f"assert main({list(map(str, arguments))}) == 0;"
        "print('modules:', *(name for name, found in sys.modules.items() if found))"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    return {"numba", "llvmlite"} & set(done.stdout.partition("modules:")[2].split())


def test_numba_is_imported_by_the_compiler_alone(tmp_path):
    proof = tmp_path / "proof"
    assert imported_by("solve", CASE, "--workers", 1, "--certificate", proof) == {"llvmlite"}
    assert not imported_by("verify", CASE, proof)
    assert not imported_by("solve", "pglib:case5_pjm", "--workers", 1)


def test_a_platform_without_numba_solves_with_clarabel():
    assert not imported_by("solve", CASE, "--workers", 1, blocked="numba llvmlite")


def test_a_second_compiler_finds_the_work_done(compiled, tmp_path):
    (target := tmp_path / file_name()).write_bytes(compiled)
    before = target.stat().st_mtime_ns
    command = [sys.executable, "-m", "gopf.conic.interior.build"]
    environment = os.environ | {FOLDER_VARIABLE: str(tmp_path)}
    done = subprocess.run(command, env=environment, capture_output=True, text=True, check=True)
    assert done.stdout.strip() == str(target) and target.stat().st_mtime_ns == before
