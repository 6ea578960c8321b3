"""A batch gives what single runs do, and its folder can be extended, resumed and verified."""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pandapower.networks
import pandas as pd
import polars as pl
import pytest
from controls.grids import grid

import gopf
from gopf.cli.main import main
from gopf.conic.backends.native import Native
from gopf.matpower import write_case
from gopf.scenarios import folder as folders
from gopf.scenarios import solving
from gopf.scenarios.quick import QuickSolver
from gopf.scenarios.verifying import verify_folder

ROOT = Path(__file__).parents[2]
CASE = gopf.read_case(grid())
TWO_OPTIMA = ROOT / "instances" / "two_optima.m"
SCALES = {"scale": [0.9, 1, 3], "workers": 1, "certificates": True}


@pytest.fixture(autouse=True)
def one_core(monkeypatch):
    monkeypatch.setattr("gopf.options.usable_cores", lambda: 1)


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    return gopf.batch(CASE, output=tmp_path_factory.mktemp("made"), **SCALES).folder


@pytest.fixture
def copy(made, tmp_path):
    return shutil.copytree(made, tmp_path / "copy")


def frame(folder, name="scenarios"):
    return pd.read_parquet(folder / f"{name}.parquet")


def test_the_tables_have_the_inputs_beside_what_single_runs_give(made):
    verdicts, bus, gen = frame(made).set_index("scenario"), frame(made, "bus"), frame(made, "gen")
    assert verdicts.status.to_dict() == {"0.9": "optimal", "1": "optimal", "3": "infeasible"}
    for name, rows in bus.groupby("scenario"):
        assert rows.pd_mw.tolist() == (float(name) * CASE.tables.bus["PD"]).tolist()
        single = gopf.solve(
            CASE.with_values(bus={"PD": rows.pd_mw, "QD": rows.qd_mvar}), explain="off"
        )
        assert verdicts.status[name] == single.status
        if single.solution:
            assert verdicts.objective[name] == pytest.approx(single.objective, rel=1e-6)
            for table, key, ours in (
                ("gen", "pg_mw", gen[gen.scenario == name]),
                ("bus", "price_p", rows),
            ):
                assert ours[key].tolist() == pytest.approx(
                    [r[key] for r in single.solution[table]], abs=1e-2
                )
                assert single.solution[table][0].keys() <= set(ours)
    assert bus[bus.scenario == "3"].vm.isna().all() and "3" not in set(gen.scenario)
    assert pl.read_parquet(made / "bus.parquet").shape == bus.shape


def test_a_larger_sample_extends_a_smaller_one(tmp_path):
    options = {"spread": 0.1, "seed": 5, "workers": 1}
    gopf.batch(CASE, output=tmp_path, sample=3, **options)
    extended, fresh = (
        gopf.batch(CASE, output=tmp_path, sample=5, **options),
        gopf.batch(CASE, sample=5, **options),
    )
    assert (extended.solved, extended.counts) == (2, {"optimal": 5})
    first, second = (
        one.table("bus").to_pandas().sort_values(["scenario", "id"]) for one in (extended, fresh)
    )
    assert first.pd_mw.tolist() == second.pd_mw.tolist()
    factors = first.pd_mw.to_numpy().reshape(5, -1)[:, 1:] / CASE.tables.bus["PD"][1:]
    assert 0.9 <= factors.min() < factors.max() <= 1.1 and len(np.unique(factors)) == factors.size
    assert gopf.batch(CASE, output=tmp_path, sample=5, certificates=True, **options).solved == 5
    assert len(frame(tmp_path, "bus")) == 25 and verify_folder(tmp_path).holds


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"gap": 1e-3}, "made with gap 0.0001, not 0.001"),
        ({"shed": 100}, "made with shed None"),
        ({"case": grid(1)}, "made for another case"),
        ({"scale": None, "outages": "gen"}, "made with kind scale, not outages"),
    ],
)
def test_a_folder_for_something_else_is_refused_and_left_alone(copy, changes, cause):
    before = {path: path.read_bytes() for path in copy.rglob("*.*") if path.name != ".lock"}
    with pytest.raises(gopf.InputError, match=cause):
        gopf.batch(**{"case": CASE, "output": copy} | SCALES | changes)
    assert before == {path: path.read_bytes() for path in before}


def test_a_folder_of_other_files_or_of_a_running_batch_is_refused(copy, tmp_path):
    with pytest.raises(gopf.InputError, match="holds other files"):
        gopf.batch(CASE, output=tmp_path, **SCALES)
    with folders.Folder(copy)._lock, pytest.raises(gopf.InputError, match="another batch"):
        gopf.batch(CASE, output=copy, **SCALES)


def test_open_scenarios_go_on_from_their_proofs(tmp_path, monkeypatch):
    options = {"scale": [1], "output": tmp_path, "relaxation": "soc", "obbt": "off", "workers": 1}
    assert gopf.batch(TWO_OPTIMA, node_limit=2, **options).counts == {"feasible": 1}
    (before,), resumed = frame(tmp_path).bound, []
    assert gopf.batch(TWO_OPTIMA, node_limit=2, **options).solved == 0
    solve = solving.solve
    monkeypatch.setattr(
        solving, "solve", lambda *a, **k: resumed.append(k["resume"]) or solve(*a, **k)
    )
    assert gopf.batch(TWO_OPTIMA, node_limit=30, **options).solved == 1 == len(resumed)
    assert frame(tmp_path).bound.item() > before and len(frame(tmp_path, "gen")) == 2


def test_easy_scenarios_come_first_and_cases_may_have_any_names(tmp_path):
    names = ["../hard", "nul", "a b/c", "x" * 200]
    cases = dict(zip(names, ["pglib:case3_lmbd__api", CASE, grid(1), grid(2, 3)], strict=True))
    batch = gopf.batch(CASE, cases, tmp_path / "out", certificates=True, workers=1)
    assert batch.table()["scenario"].to_pylist()[-1] == "../hard"
    assert batch.counts == {"optimal": 3, "infeasible": 1}
    assert (
        len(list((tmp_path / "out" / "proofs").iterdir())) == 4
        and len(list(tmp_path.iterdir())) == 1
    )
    assert (
        verify_folder(tmp_path / "out").counts == batch.counts
        and verify_folder(tmp_path / "out").holds
    )
    with pytest.raises(gopf.InputError, match="another scenario named 'nul'"):
        gopf.batch(CASE, {"nul": grid(3)}, tmp_path / "out", certificates=True, workers=1)
    assert gopf.batch(CASE, (grid(k) for k in range(2)), workers=1).counts == {"optimal": 2}


def test_an_outage_that_cuts_off_load_is_infeasible_in_every_format(tmp_path):
    net = pandapower.networks.case9()
    write_case(net, tmp_path / "net.m")
    verdicts = [
        gopf.batch(source, outages="branch", workers=1, gap=1e-2)
        .table()
        .to_pandas()
        .set_index("scenario")
        for source in (net, tmp_path / "net.m")
    ]
    assert verdicts[0].status.to_dict() == verdicts[1].status.to_dict()
    assert len(verdicts[0]) == 9 and set(verdicts[0].status) == {"optimal", "infeasible"}


def test_outages_combine_with_shedding_and_controls(tmp_path):
    source = grid(tap_control=[[3, 0.95, 1.05, 0.05]])
    source["gen"][1, 7] = 0
    options = {"shed": 300, "taps": "continuous", "workers": 1, "certificates": True, "gap": 1e-3}
    assert gopf.batch(source, outages="branch", output=tmp_path, **options).counts == {"optimal": 6}
    assert frame(tmp_path, "bus").groupby("scenario").shed_mw.sum().max() > 10
    assert verify_folder(tmp_path).holds
    explained = gopf.batch(source, outages="gen", workers=1, explain="on").table().to_pylist()
    assert [row["status"] for row in explained] == ["infeasible"]
    assert explained[0]["explanation"].startswith("conflict: ")


@pytest.mark.parametrize(
    ("table", "column", "value", "cause"),
    [
        ("scenarios", "bound", 1e9, "its bound is"),
        ("scenarios", "objective", 1.0, "its objective is"),
        ("scenarios", "status", "infeasible", "does not show that it is infeasible"),
        ("bus", "pd_mw", 1.0, "for another case"),
        ("bus", "vm", 1.0, "violates the case"),
        ("gen", "pg_mw", 5.0, "violates the case"),
        ("branch", "pf_mw", 1.0, "flows disagree"),
        ("gen", "scenario", "3", "expected a result"),
    ],
)
def test_verify_sees_a_table_that_departs_from_the_proofs(copy, table, column, value, cause):
    rows = frame(copy, table)
    rows.loc[rows.scenario == "1", column] = value
    rows.to_parquet(copy / f"{table}.parquet")
    assert re.search(cause, verify_folder(copy).failures["1"])


def test_verify_sees_a_missing_or_swapped_proof(copy, capsys):
    assert main(["verify", str(copy)]) == 0
    assert main(["verify", str(copy), "--gap", "1e-12"]) == 3
    (copy / "proofs" / "1.proof").replace(copy / "proofs" / "3.proof")
    assert main(["verify", str(copy)]) == 1
    assert "1: its proof is missing\n  3: its proof does not hold" in capsys.readouterr().out


def test_a_full_disk_leaves_a_folder_that_opens_and_goes_on(copy, monkeypatch):
    def refuse(source, target):
        if Path(target).name == "gen.parquet":
            raise OSError(28, "No space left on device")
        os.replace(source, target)

    more = SCALES | {"scale": [0.9, 1, 3, 0.8]}
    with monkeypatch.context() as patch, pytest.raises(gopf.InputError, match="No space left"):
        patch.setattr("gopf.files.put_in_place", refuse)
        gopf.batch(CASE, output=copy, **more)
    assert len(frame(copy)) == 3 and verify_folder(copy).counts["optimal"] == 3
    assert gopf.batch(CASE, output=copy, **more).solved == 0
    assert len(frame(copy, "bus")) == 20 and verify_folder(copy).holds


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGKILL])
def test_a_run_on_two_workers_can_be_stopped_and_repeated(number, tmp_path):
    write_case(CASE, tmp_path / "grid.m")
    folder = tmp_path / "out"
    flags = [
        "batch",
        str(tmp_path / "grid.m"),
        "--spread",
        "0.1",
        "--output",
        str(folder),
        "--json",
    ]
    command = [sys.executable, "-m", "gopf", *flags, "--sample", "100000", "--workers", "2"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        while not (folder / "scenarios.parquet").exists() and process.poll() is None:
            time.sleep(0.05)
        process.send_signal(number)
        printed = process.stdout.read()
    if number == signal.SIGINT:
        assert process.returncode == 3 and json.loads(printed)["solved"] == len(frame(folder))
    assert len(frame(folder))
    assert main([*flags, "--sample", "1"]) == 0
    assert len(frame(folder, "bus")) == 5 * frame(folder).scenario.nunique()


def test_a_cluster_needs_no_shared_files(tmp_path):
    from distributed import LocalCluster

    with LocalCluster(
        n_workers=1,
        threads_per_worker=2,
        processes=False,
        dashboard_address=None,
        protocol="tcp",
        host="127.0.0.1",
    ) as cluster:
        batch = gopf.batch(
            CASE, output=tmp_path, **SCALES | {"scheduler": cluster.scheduler_address}
        )
    assert batch.counts == {"optimal": 2, "infeasible": 1} and verify_folder(tmp_path).holds


def test_a_stored_folder_verifies_and_is_extended(tmp_path):
    folder = shutil.copytree(Path(__file__).with_name("stored"), tmp_path / "stored")
    assert verify_folder(folder).counts == {"optimal": 2} and verify_folder(folder).holds
    batch = gopf.batch(folder / "case.m", output=folder, sample=3, spread=0.1, certificates=True)
    assert (batch.solved, batch.counts) == (1, {"optimal": 3})


@pytest.mark.parametrize("page", ["scenarios.md", "controls.md"])
def test_the_manuals_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    code = "\n".join(
        re.findall(r"```python\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)
    )
    exec(code.replace("sample=100", "sample=4"), {})
    assert re.match(r"\(4, 28\) \(4, 10\)|emissions 2(30|29\.999)", capsys.readouterr().out)


def test_scenarios_with_one_pattern_are_solved_in_the_lanes_and_agree_with_single_runs(monkeypatch):
    sizes, solve_alike = [], Native.solve_alike

    def counting(self, alike, *others):
        sizes.append(len(alike.values))
        return solve_alike(self, alike, *others)

    monkeypatch.setattr(Native, "solve_alike", counting)
    base = gopf.read_case("pglib:case30_ieee")
    cases = [base.with_values(bus={"PD": k * base.tables.bus["PD"]}) for k in (0.8, 0.9, 0.95, 1)]
    ends = QuickSolver(gopf.Options(), False).close(cases, base.network, lambda: False)
    assert sizes == [4]
    for case, end in zip(cases[::2], ends[::2], strict=True):
        claim, single = end.proof[-1], gopf.solve(case, workers=1)
        assert claim.bound <= single.objective == pytest.approx(claim.objective, rel=1e-6)
