"""Exit codes, and what `solve` and `verify` print and write."""

import json
import os
import struct
from contextlib import suppress
from pathlib import Path

import pytest
from processes.running import (
    EXACT,
    GOPF,
    INFEASIBLE,
    OPTIMUM,
    TWO_OPTIMA,
    WEAK,
    finished,
    flags,
    gopf_after,
    posix_only,
    started,
)

import gopf

KEYS = {"format_version", "status", "termination", "objective", "bound", "gap", "root_bound"}
KEYS |= {"nodes", "seconds", "max_violation", "warnings", "solution"}
KEYS |= {"options", "versions", "case", "phase_seconds"}
ONE = "--workers", "1"


def strict(text):
    return json.loads(text, parse_constant=pytest.fail)


@pytest.mark.parametrize(
    ("case", "options", "code", "status", "termination"),
    [
        (EXACT, {}, 0, "optimal", "gap_reached"),
        (TWO_OPTIMA, WEAK | {"node_limit": 2}, 3, "feasible", "node_limit"),
        (TWO_OPTIMA, {"time_limit": 0}, 3, "unknown", "time_limit"),
        (INFEASIBLE, {"time_limit": "inf"}, 4, "infeasible", "infeasible"),
    ],
    ids=["optimal", "feasible", "unknown", "infeasible"],
)
def test_each_ending(cli, case, options, code, status, termination):
    run = cli("solve", case, "--json", *ONE, *flags(**options, certificate="proof"))
    result = strict(run.out)
    assert (run.code, result["status"], result["termination"]) == (code, status, termination)
    assert result.keys() >= KEYS and result["format_version"] == 1
    has_point = status in ("optimal", "feasible")
    for key in ("objective", "bound", "gap", "solution", "max_violation"):
        assert (result[key] is not None) == has_point

    checked = cli("verify", case, "proof", "--json")
    verdict = strict(checked.out)
    assert (checked.code, checked.err, verdict["holds"]) == (0, "", True)
    assert (verdict["bound"], verdict["infeasible"]) == (result["bound"], code == 4)
    said = cli("verify", case, "proof").out
    assert ("is infeasible" if code == 4 else f"[{result['bound'] or '-inf'}, ") in said
    summary = cli("solve", case, *ONE, *flags(**options))
    assert summary.code == code and f"status      {status}" in summary.out


def test_the_solution_is_in_the_units_of_the_file(cli):
    result = strict(cli("solve", TWO_OPTIMA, "--json", *ONE).out)
    bus, gen, branch = (result["solution"][table] for table in ("bus", "gen", "branch"))
    assert result["objective"] == pytest.approx(OPTIMUM, rel=1e-4)
    assert result["gap"] == pytest.approx(1 - result["bound"] / result["objective"], abs=1e-12)
    assert result["root_bound"] <= result["bound"] and result["max_violation"] <= 1e-6
    assert [row["id"] for row in bus] == [1, 2, 3, 4]
    assert bus[0].keys() >= {"vm", "va_deg", "price_p", "price_q"}
    assert bus[0]["price_p"] == pytest.approx(39, rel=1e-4)
    assert [(row["row"], row["bus"]) for row in gen] == [(1, 1), (2, 4)]
    assert 39 * gen[0]["pg_mw"] + 10 * gen[1]["pg_mw"] == pytest.approx(result["objective"])
    assert [row["row"] for row in branch] == [1, 2, 3, 4, 5]
    for output, ends, load in (("pg_mw", "pf_mw pt_mw", 250), ("qg_mvar", "qf_mvar qt_mvar", 70)):
        losses = sum(row[end] for row in branch for end in ends.split())
        assert sum(row[output] for row in gen) == pytest.approx(load + losses, abs=1e-3)


def test_the_summary_and_the_log(cli):
    run = cli("solve", TWO_OPTIMA, *ONE)
    summary = {line[:11].strip(): line[12:] for line in run.out.splitlines()}
    assert summary["status"] == "optimal (gap reached)"
    assert float(summary["objective"]) == pytest.approx(OPTIMUM, rel=1e-4)
    assert summary.keys() >= {"case", "bound", "gap", "nodes", "time", "generation"}
    title, header, *rows = run.err.splitlines()
    assert title == "two_optima: 4 buses, 2 generators, 5 branches, 1 worker"
    assert header.split() == ["time", "nodes", "open", "solves", "incumbent", "bound", "gap"]
    assert any("* incumbent" in row for row in rows)
    assert rows[-1].endswith("gap reached") and summary["objective"] in rows[-1]
    assert "\r" not in run.err
    assert cli("solve", EXACT, "--quiet", *ONE).err == ""


def test_the_library_is_silent(capfd):
    gopf.solve(EXACT, workers=1)
    assert tuple(capfd.readouterr()) == ("", "")


def test_output_files(cli):
    run = cli("solve", EXACT, "--json", "--output", "result.json", *ONE)
    result = strict(run.out)
    assert strict(Path("result.json").read_text()) == result
    assert cli("solve", EXACT, "--output", "solved.m", *ONE).code == 0
    solved = gopf.read_case("solved.m").network
    assert solved.buses.vm_start == pytest.approx([b["vm"] for b in result["solution"]["bus"]])
    assert sorted(os.listdir()) == ["result.json", "solved.m"]


def test_no_solved_case_without_a_point(cli):
    run = cli("solve", INFEASIBLE, "--output", "solved.m", *ONE)
    assert run.code == 4 and "solved.m was not written" in run.out
    assert os.listdir() == []


def test_a_certificate_that_does_not_hold(cli):
    cli("solve", EXACT, "--certificate", "proof", *ONE)
    run = cli("verify", TWO_OPTIMA, "proof")
    assert (run.code, run.err) == (1, "")
    assert run.out.startswith("The certificate does not hold: step 1 (subject)")
    Path("proof").write_bytes(Path("proof").read_bytes()[:-1])
    run = cli("verify", EXACT, "proof", "--json")
    assert (run.code, strict(run.out)["failure"]) == (1, "the file is truncated")


def test_an_internal_error(cli, monkeypatch):
    monkeypatch.setattr("gopf.search.driver.Driver.run", lambda _: 1 / 0)
    run = cli("solve", EXACT, "--json", "--certificate", "proof", *ONE)
    assert (run.code, run.out, os.listdir()) == (1, "", [])
    assert "gopf: internal error: division by zero" in run.err


@posix_only
@pytest.mark.parametrize("redirection", ["2>&-", "2</dev/null"])
def test_a_log_that_cannot_be_written_does_not_matter(redirection):
    run = finished("sh", "-c", f'"$@" {redirection}', "sh", *GOPF, "solve", EXACT, "--json", *ONE)
    assert (run.returncode, strict(run.stdout)["status"]) == (0, "optimal")


@posix_only
def test_a_reader_that_has_gone():
    with started(*GOPF, "solve", EXACT, "--quiet", *ONE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == ("", 141)


@posix_only
def test_the_progress_bar_on_a_terminal():
    import fcntl
    import termios

    screen, terminal = os.openpty()
    fcntl.ioctl(terminal, termios.TIOCSWINSZ, struct.pack("HHHH", 24, 120, 0, 0))
    shown = b""
    with started(*GOPF, "solve", TWO_OPTIMA, "--json", *ONE, stderr=terminal) as process:
        os.close(terminal)
        with open(screen, "rb", buffering=0) as stream, suppress(OSError):
            while chunk := stream.read(4096):
                shown += chunk
        assert strict(process.stdout.read())["status"] == "optimal"
    text = shown.decode()
    assert "%|" in text and " nodes" in text.rpartition("%|")[2]
    assert not text.rstrip("\r\n").rpartition("\r")[2].strip()  # the bar is wiped at the end


def test_help_imports_no_numpy():
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    run = finished(*gopf_after(listing), "--help")
    assert run.returncode == 0 and "solve" in run.stdout and "verify" in run.stdout
    assert "argparse" in run.stderr.split() and "numpy" not in run.stderr.split()
