import json
from dataclasses import fields
from pathlib import Path

import pytest

import gopf
from gopf.cli.main import main
from gopf.settings import Settings

CASE, OPTIMUM = "pglib:case3_lmbd__api", 11242.126


def solve(settings, **options):
    return gopf.solve(CASE, settings=settings, **{"relaxation": "qc", "workers": 1} | options)


def test_the_command_lists_each_with_its_reason_and_the_search_reads_each(capsys):
    assert main(["settings", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)["settings"]
    assert [row["name"] for row in listed] == [field.name for field in fields(Settings)]
    assert all(len(row["reason"]) > 20 for row in listed)
    source = "".join(path.read_text() for path in Path(gopf.__file__).parent.rglob("*.py"))
    assert [row["name"] for row in listed if f".{row['name']}" not in source] == []


def test_rounds_probes_and_ipopt_are_as_set_and_recorded(capsys):
    changes = {"root_rounds": 2, "root_probes": 3, "tree_rounds": 0, "ipopt_runs": 0}
    flags = [part for name, value in changes.items() for part in ("--set", f"{name}={value}")]
    command = ["solve", CASE, "--relaxation=qc", "--workers=1", "--node-limit=6", "--json"]
    main([*command, "--quiet", *flags])
    result = json.loads(capsys.readouterr().out)
    assert result["options"]["settings"] == changes
    assert result["statistics"]["tightening_probes"] == 6
    assert (result["statistics"]["local_solves"], result["nodes"]) == (1, 6)


def test_without_propagation_the_root_bound_is_the_relaxations_own():
    (own,) = gopf.bound(CASE, "qc").bounds
    plain, propagated = (
        solve(s, obbt="off", node_limit=1) for s in ({"propagation_passes": 0}, {})
    )
    assert plain.root_bound == pytest.approx(own.bound, rel=1e-6)
    assert propagated.root_bound > own.bound + 1


@pytest.mark.parametrize("obbt", ["off", "tree"])
def test_a_cutoff_below_the_optimum_proves_only_itself(obbt, tmp_path):
    result = solve({"cutoff": 11200}, obbt=obbt, certificate=tmp_path / "proof")
    assert (result.status, result.termination) == ("feasible", "cutoff")
    assert 11198 < result.bound < OPTIMUM - 2
    assert gopf.verify(CASE, tmp_path / "proof").bound == result.bound


def test_a_cutoff_above_the_optimum_changes_nothing():
    assert solve({"cutoff": 12000}).status == "optimal"


def test_a_cutoff_never_proves_a_case_infeasible():
    case = Path(gopf.__file__).parents[1] / "instances" / "two_optima.m"
    result = gopf.solve(case, workers=1, settings={"cutoff": 1})
    assert result.termination == "cutoff" and result.bound < float("inf")


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"root_round": 1}, "no setting 'root_round'; did you mean root_rounds"),
        ({"root_probes": 0}, "root_probes must be a whole number from 1"),
        ({"tree_rounds": 1.5}, "tree_rounds must be a whole number"),
        ({"touching": "wide"}, "touching must be a number from 0 to 0.5, not 'wide'"),
        ({"cutoff": float("nan")}, "cutoff must be a number, not nan"),
        ([1], "settings must be a dictionary"),
    ],
)
def test_a_bad_setting_is_named(settings, message):
    with pytest.raises(gopf.InputError, match=message):
        gopf.Options(settings=settings)


def test_each_bus_may_have_its_own_rotation():
    def bound(rotation):
        return gopf.bound(CASE, "lrqc", rotation=rotation).bounds[0].bound

    assert bound([20, 20, 20]) == bound(20) != bound([20, 65, 5])
    assert solve({}, relaxation="lrqc", rotation=[20, 65, 5]).options["rotation"] == [20, 65, 5]
    with pytest.raises(gopf.InputError, match="rotation has 2 angles, but 3 buses"):
        bound([1, 2])
