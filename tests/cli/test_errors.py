"""Bad input gets one line, exit code 2, and changes no file."""

import os
from pathlib import Path

import pytest
from processes.running import EXACT, posix_only

TEXT = Path(EXACT).read_text()


@pytest.fixture
def refused(cli):
    def files():
        return {path: path.read_bytes() for path in Path().iterdir() if path.is_file()}

    def error(*arguments):
        before = files()
        run = cli(*arguments)
        assert (run.code, run.out, files()) == (2, "", before)
        assert run.err.startswith("gopf: error: ") and run.err.count("\n") == 1
        return run.err

    Path("case.m").write_text(TEXT)
    return error


@pytest.mark.parametrize("command", [("solve", "--json"), ("verify", "proof")], ids=lambda c: c[0])
@pytest.mark.parametrize(
    "content",
    [None, "", TEXT[: TEXT.index("70\t20")], TEXT.replace("70\t20", "70\t2o"), "\0\1\2"],
    ids=["missing", "empty", "truncated", "malformed", "binary"],
)
def test_bad_case(refused, command, content):
    if content is not None:
        Path("bad.m").write_text(content)
    assert "bad.m" in refused(command[0], "bad.m", command[1])


@pytest.mark.parametrize("length", [None, 0, 10, 200])
def test_bad_checkpoint(cli, refused, length):
    if length is not None:
        cli("solve", "case.m", "--workers", 1, "--checkpoint", "saved")
        os.truncate("saved", length)
    assert "saved: " in refused("solve", "case.m", "--resume", "saved", "--trace", "trace")


@pytest.mark.parametrize("name", ["missing", "."])
def test_unreadable_certificate(refused, name):
    assert f"{name}: cannot read" in refused("verify", "case.m", name)


@pytest.mark.parametrize(
    ("flag", "value"),
    [
        ("gap", "-1"),
        ("gap", "nan"),
        ("gap", "1%"),
        ("abs-gap", "inf"),
        ("time-limit", "-1"),
        ("node-limit", "1.5"),
        ("workers", "0"),
        ("seed", "-1"),
        ("relaxation", "exact"),
        ("obbt", "always"),
        ("branching", "best"),
        ("node-selection", "any"),
        ("output", "result.txt"),
        ("certificate", ""),
        ("no-such-flag", "1"),
    ],
)
def test_bad_flag(refused, flag, value):
    assert flag in refused("solve", "case.m", f"--{flag}", value)


@pytest.mark.parametrize("arguments", [(), ("optimize",), ("solve",), ("verify", "case.m")])
def test_bad_usage(refused, arguments):
    assert "--help" in refused(*arguments)


def test_a_file_name_cannot_break_the_line(refused):
    assert "\x1b" not in refused("verify", "case.m", "a\n\x1b[2Jb")


@pytest.mark.parametrize("role", ["output", "trace", "certificate", "checkpoint"])
def test_no_output_overwrites_the_case(refused, role):
    assert "would overwrite the case" in refused("solve", "case.m", f"--{role}", "./case.m")


@posix_only
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_not_through_a_link_either(refused, link):
    link("case.m", "other.m")
    assert "would overwrite the case" in refused("solve", "case.m", "--output", "other.m")


@pytest.mark.parametrize(
    "roles", [("trace", "output"), ("certificate", "checkpoint"), ("resume", "certificate")]
)
def test_no_output_overwrites_another(refused, roles):
    first, second = roles
    text = refused("solve", "case.m", f"--{first}", "a.json", f"--{second}", "./a.json")
    assert "would overwrite" in text
