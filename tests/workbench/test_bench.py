import csv
import json
import shutil
import signal
from pathlib import Path

import pytest
from distributed import LocalCluster
from workbench.commands import (
    ENDLESS,
    EXACT,
    INFEASIBLE,
    THREE_BUSES,
    eventually,
    gopf_command,
    has_ended,
    runs_of,
    started,
    without_package,
)

import gopf
from gopf.bench import process as bench_process
from gopf.bench.configurations import configurations_of
from gopf.bench.plan import plan_runs
from gopf.bench.summary import summarize
from gopf.bench.tables import RUN_COLUMNS, as_markdown
from gopf.report.text import as_csv
from gopf.report.trace import read_trace

GRID = THREE_BUSES, INFEASIBLE, "--relaxation", "soc", "--relaxation", "qc", "--node-limit", 1


def table(folder, name="results.csv"):
    with open(folder / name, newline="") as stream:
        return list(csv.DictReader(stream))


def statuses(folder):
    return [row["status"] for row in table(folder)]


def records(folder):
    return {path.name: path.read_bytes() for path in (folder / "runs").iterdir()}


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bench")
    assert gopf_command("bench", *GRID, "--jobs", 2, "--output", folder) == 0
    return folder


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "copy")


def test_rows_are_what_solve_gives(finished):
    rows = table(finished)
    assert [row["configuration"] for row in rows] == ["soc", "qc"] * 2
    assert statuses(finished)[2:] == ["infeasible"] * 2
    for row in rows[:2]:
        result = gopf.solve(THREE_BUSES, relaxation=row["configuration"], node_limit=1, workers=1)
        assert float(row["gap"]) == pytest.approx(result.gap)
        assert float(row["root_gap"]) == pytest.approx(1 - result.root_bound / result.objective)
        assert int(row["solves"]) == result.statistics["conic_solves"]
        (path,) = finished.glob(f"traces/*{row['key']}.jsonl")
        assert read_trace(path).termination == row["termination"] == result.termination
    soc = table(finished, "summary.csv")[0]
    product = (int(rows[0]["solves"]) + 10) * (int(rows[2]["solves"]) + 10)
    assert float(soc["solves"]) == pytest.approx(product**0.5 - 10)
    assert "| soc | 2 | " in (finished / "results.md").read_text()


def test_a_released_folder_keeps_its_runs_though_defaults_have_changed(tmp_path):
    folder = shutil.copytree(Path(__file__).parent / "stored" / "bench", tmp_path / "bench")
    before, (row,) = records(folder), table(folder)
    assert gopf_command("bench", EXACT, "--output", folder) == 0
    assert records(folder) == before
    assert [list(new.items())[: len(row)] for new in table(folder)] == [list(row.items())]
    assert gopf_command("bench", EXACT, "--backend", "native", "--output", folder) == 0
    assert len(records(folder)) == 2


def test_only_missing_runs_are_done(copy, capsys):
    before = records(copy)
    next(copy.glob("traces/infeasible.qc.*")).unlink()
    assert gopf_command("bench", *GRID, "--output", copy) == 0
    assert "1 of 4 runs to do" in capsys.readouterr().err
    assert sum(before[name] != content for name, content in records(copy).items()) == 1


def test_a_run_is_known_by_content_and_options(tmp_path):
    def key(text, **options):
        (path := tmp_path / f"case{len(text)}.m").write_text(text)
        return plan_runs([str(path)], configurations_of([(None, options)]))[0].key

    text = EXACT.read_text()
    assert key(text) == key(text + "% a remark\n") == key(text, seed=0)
    changed_load, changed_start = (
        text.replace("\t70\t", "\t71\t"),
        text.replace("1\t0\t230", "1\t1\t230"),
    )
    assert len({key(text), key(changed_load), key(changed_start), key(text, time_limit=9)}) == 4


def test_repeated_flags_form_a_grid_and_equal_names_are_told_apart(tmp_path):
    twin = shutil.copy(EXACT, tmp_path)
    grid = [{"relaxation": "qc", "obbt": o, "segments": n} for o in ("off", "root") for n in (2, 3)]
    runs = plan_runs([str(EXACT), twin, twin], configurations_of([(None, one) for one in grid]))
    assert [(run.name, run.configuration.name) for run in runs] == [
        (name, f"qc obbt={obbt}") for name in (str(EXACT), twin) for obbt in ("off", "root")
    ]


def test_an_unreadable_case_does_not_stop_the_rest(copy, capsys):
    assert gopf_command("bench", copy / "none.m", *GRID, "--quiet", "--output", copy) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "none.m: cannot read" in line
    assert statuses(copy)[:2] == ["failed"] * 2
    assert statuses(copy)[4:] == ["infeasible"] * 2


def test_a_crash_and_an_interruption_cost_one_run_each(tmp_path):
    arguments = "bench", EXACT, INFEASIBLE, THREE_BUSES, "--relaxation", "qc", "--output", tmp_path
    with started(*arguments) as bench:
        eventually(lambda: runs_of(bench))[0].kill()
        eventually(lambda: list(tmp_path.glob("runs/*.json")))
        (third,) = eventually(lambda: runs_of(bench))
        third.suspend()
        bench.send_signal(signal.SIGINT)
        assert "exact_at_root, qc: killed by signal 9" in bench.communicate()[1]
    assert bench.returncode == 1
    assert has_ended(third)
    assert statuses(tmp_path) == ["failed", "infeasible", "pending"]
    kept = records(tmp_path)
    assert gopf_command(*arguments) == 0
    assert statuses(tmp_path) == ["optimal", "infeasible", "optimal"]
    assert kept.items() < records(tmp_path).items()


def test_a_run_ends_when_the_benchmark_is_killed(tmp_path):
    with started("bench", *ENDLESS, "--output", tmp_path) as bench:
        (run,) = eventually(lambda: runs_of(bench))
        eventually(lambda: run.num_threads() > 1)
        bench.kill()
        eventually(lambda: has_ended(run))


def test_a_run_far_beyond_its_limit_is_stopped(tmp_path, monkeypatch):
    monkeypatch.setattr(bench_process, "_PATIENCE_SECONDS", 0.0)
    assert gopf_command("bench", EXACT, "--time-limit", 0, "--output", tmp_path) == 1
    assert "beyond its time limit" in table(tmp_path)[0]["error"]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("{", "damaged"),
        (json.dumps({"format_version": 2}), "format version 2"),
        (json.dumps({"format_version": 1, "result": {}}), "not the record of a run"),
    ],
)
def test_a_bad_record_is_named_and_kept(copy, capsys, content, cause):
    record = next(copy.glob("runs/*"))
    record.write_text(content)
    assert gopf_command("bench", *GRID, "--output", copy) == 2
    assert f"{record}: {cause}" in capsys.readouterr().err
    assert record.read_text() == content


def test_bad_usage_changes_nothing(tmp_path, capsys):
    (mine := tmp_path / "results.md").write_text("mine")
    for arguments, cause in (
        (["--output", tmp_path], "not written by gopf bench"),
        (["--output", mine], "cannot write"),
        (["--output", tmp_path / "new", "--jobs", 0], "jobs must be"),
        (["--output", tmp_path / "new", "--relaxation", "sdp"], "relaxation must be"),
    ):
        assert gopf_command("bench", EXACT, *arguments) == 2
        assert cause in capsys.readouterr().err
    assert list(tmp_path.iterdir()) == [mine]
    assert mine.read_text() == "mine"


def test_means_are_over_the_cases_that_all_configurations_have():
    times = {"a": [0, 3, 1000], "b": [1, 7, None], "broken": [None] * 3}
    rows = [
        {"case": case, "configuration": name, "seconds": seconds}
        | {"status": "failed" if seconds is None else "optimal"}
        for name, column in times.items()
        for case, seconds in enumerate(column)
    ]
    summary = summarize(rows)
    assert [row.get("seconds") for row in summary] == pytest.approx([1, 3, None])
    assert [(row["closed"], row["failed"]) for row in summary] == [(3, 0), (2, 1), (0, 3)]


def test_names_stay_text():
    names = "=1+1", "a|b\n<i>*c*", "_x_ case3__api"
    rows = [{"case": n, "configuration": "qc", "status": "feasible", "bound": -2.0} for n in names]
    parsed = list(csv.DictReader(as_csv(rows, RUN_COLUMNS).splitlines()))
    assert [row["case"] for row in parsed] == ["'=1+1", "a|b\\n<i>*c*", names[2]]
    assert parsed[0]["bound"] == "-2.0"
    markdown = as_markdown(rows, summarize(rows))
    assert r"| a\|b\\n\<i\>\*c\* | qc |" in markdown
    assert r"| \_x\_ case3__api | qc |" in markdown


def test_help_needs_no_numpy():
    done = without_package("numpy", "from gopf.cli.main import main; main(['bench', '--help'])")
    assert "--jobs" in done.stdout


def test_a_cluster_redoes_lost_runs_and_drops_abandoned_ones(tmp_path):
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    shutil.copy(EXACT, tmp_path / "mine.m")
    (elsewhere := tmp_path / "elsewhere").mkdir()
    with LocalCluster(n_workers=0, scheduler_kwargs={"dashboard": False}, **loopback) as cluster:
        address = cluster.scheduler_address

        def worker():
            flags = "--nthreads=1", "--no-nanny", "--no-dashboard", "--host=127.0.0.1"
            flags += "--dashboard-address=127.0.0.1:0", f"--local-directory={elsewhere}"
            return started(address, *flags, module="distributed.cli.dask_worker", cwd=elsewhere)

        def bench(*arguments):
            return started("bench", *arguments, "--scheduler", address, "--output=.", cwd=tmp_path)

        with worker() as first, bench("mine.m", INFEASIBLE) as client:
            eventually(lambda: runs_of(first))
            first.kill()
            with worker() as second:
                assert client.wait(120) == 0
                assert statuses(tmp_path) == ["optimal", "infeasible"]
                assert len(list(tmp_path.glob("traces/*.jsonl"))) == 2
                with bench(*ENDLESS) as client:
                    (run,) = eventually(lambda: runs_of(second))
                    client.terminate()
                    assert client.wait(120) == 3
                    eventually(lambda: has_ended(run))
