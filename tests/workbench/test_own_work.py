"""A researcher's own objects in `bound`, `solve` and `bench`, and the tables for a paper."""

import csv
import json
import sys

import pytest

import gopf
from gopf import plot
from gopf.bench.fingerprint import fingerprint
from gopf.cli.main import main
from gopf.research import compose

CASE = "pglib:case3_lmbd"
MODULE = """
import numpy as np
from gopf.research import Branch, compose

strong = compose("soc", "semidefinite_blocks")

def triangle(model):
    row, column = np.divmod(np.arange(9), 3)
    model.semidefinite("triangle", 3, model.voltage_product(row, column))

class Widest:
    def choose(self, node):
        k = int(node.box.width[:6].argmax())
        return Branch(k, float(node.box.lower[k] + node.box.upper[k]) / 2)
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    (tmp_path / "my_ideas.py").write_text(MODULE)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", list(sys.path))
    return tmp_path


def table(path):
    with open(path, newline="") as stream:
        return list(csv.DictReader(stream))


def test_bound_takes_many_cases_sizes_and_own_relaxations(folder, capsys):
    relaxations = [f"--relaxation={name}" for name in ("soc", "lrqc", "my_ideas:strong")]
    sizes = "--segments=2", "--segments=6"
    assert main(["bound", CASE, "pglib:case5_pjm", *relaxations, *sizes, "--output=b.csv"]) == 0
    rows = table("b.csv")
    names = ["soc", "lrqc segments=2", "lrqc segments=6", "soc+semidefinite_blocks"]
    assert [row["relaxation"] for row in rows] == names * 2
    assert [row["segments"] for row in rows[:3]] == ["", "2", "6"]
    assert int(rows[1]["variables"]) < int(rows[2]["variables"])
    assert float(rows[4]["relaxation_gap"]) == pytest.approx(0.1455, abs=2e-4)
    assert "relaxation gap" in capsys.readouterr().out


def test_composed_relaxations_of_two_sizes_get_two_names():
    rows = gopf.bound(CASE, [compose("lrqc", tangents=n) for n in (2, 8)]).bounds
    assert [row.relaxation for row in rows] == ["lrqc tangents=2", "lrqc tangents=8"]


def test_bound_tightens_but_never_past_its_cutoff():
    results = [gopf.bound(CASE, "qc", tighten=n) for n in (0, 1, 3)]
    none, one, three = (result.bounds[0].bound for result in results)
    assert none + 10 < one < three <= results[0].objective
    capped = gopf.bound(CASE, "qc", tighten=5, settings={"cutoff": 5770}).bounds[0]
    assert (capped.bound, capped.infeasible) == (5770, False)


def test_solve_takes_a_cut_and_a_rule_by_name(folder, capsys):
    flags = "--relaxation=soc", "--cuts=my_ideas:triangle", "--branching=my_ideas.py:Widest"
    main(["solve", CASE, *flags, "--obbt=off", "--node-limit=3", "--json", "--quiet"])
    result = json.loads(capsys.readouterr().out)
    assert (result["options"]["cuts"], result["options"]["branching"]) == (["triangle"], "Widest")
    assert result["nodes"] == 3 and result["root_bound"] > 5785


@pytest.mark.parametrize(
    ("flag", "message"),
    [
        ("--cuts=triangle", "--cuts triangle: name your own object as module:name"),
        ("--cuts=no_such:cut", "cannot import no_such"),
        ("--relaxation=my_ideas:weak", "my_ideas has no weak"),
        ("--branching=my_ideas:triangle", "branching must be one of"),
        ("--set=root_rounds", "write it as NAME=VALUE"),
    ],
)
def test_a_bad_name_gets_one_line(folder, capsys, flag, message):
    assert main(["solve", CASE, flag]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line


def test_bench_compares_labelled_configurations_for_a_paper(folder):
    command = ["bench", CASE, "--output=study", "--jobs=2", "--obbt=off", "--node-limit=2"]
    command += "--configuration", "SOC & 50%: --relaxation soc --segments 2 --segments 3"
    command += "--configuration", "Mine: --relaxation soc --cuts my_ideas:triangle"
    command += (
        "--configuration",
        "QC: --relaxation qc --set split_margin=0.2 --set split_margin=0.4",
    )
    assert main(command) == 0
    rows = table("study/results.csv")
    labels = ["SOC & 50%", "Mine", "QC split-margin=0.2", "QC split-margin=0.4"]
    assert [row["configuration"] for row in rows] == labels
    assert [(row["relaxation"], row["cuts"], row["segments"]) for row in rows[:2]] == [
        ("soc", "", ""),
        ("soc", "triangle", ""),
    ]
    assert [row["split_margin"] for row in rows] == ["", "", "0.2", "0.4"]
    assert float(rows[1]["root_gap"]) < float(rows[0]["root_gap"]) / 2
    parts = (float(rows[0][f"{name}_seconds"]) for name in ("solver", "ipopt", "other"))
    assert sum(parts) == pytest.approx(float(rows[0]["seconds"]))
    assert r"case & SOC \& 50\% & Mine &" in (folder / "study/cases.tex").read_text()
    assert "| pglib_opf_case3_lmbd | 2 (" in (folder / "study/cases.md").read_text()

    def colours(figure):
        lines = figure.axes[-1].lines
        return {line.get_label().partition(":")[0]: line.get_color() for line in lines}

    traces = sorted((folder / "study/traces").iterdir())
    every = colours(plot.closed(traces))
    assert set(every) == set(labels) and len(set(every.values())) == 4
    assert colours(plot.profile(traces[::-1])) == every
    assert colours(plot.progress(traces[2:])).items() < every.items()
    assert "Ours" in colours(plot.closed(traces, labels={"Mine": "Ours"}))


def scaled_by(factor):
    return lambda model: model.nonnegative("idle", factor * model.w)


def test_the_function_takes_objects_and_redoes_only_what_has_changed(tmp_path):
    def run(factor):
        done = []
        configurations = {"plain": "auto", "mine": {"cuts": [scaled_by(factor)]}}
        result = gopf.bench(
            gopf.read_case(CASE), configurations, tmp_path, jobs=2, callback=done.append
        )
        assert [row["closed"] for row in result.summary] == [1, 1]
        return sorted(row["configuration"] for row in done), result

    (tmp_path / "cases.tex").write_text("my own table")
    assert [run(factor)[0] for factor in (1, 1, 2)] == [["mine", "plain"], [], ["mine"]]
    assert (tmp_path / "cases.tex").read_text() == "my own table"
    lines = plot.profile(run(2)[1].traces, against="solves").axes[0].lines
    assert [(line.get_xdata()[1], line.get_ydata()[-1]) for line in lines] == [(1, 1), (1, 1)]


def test_a_fingerprint_follows_code_and_data():
    made = [{}, {}, {}]
    for space, size in zip(made, "112", strict=True):
        exec(f"def helper(): return {size}\nclass Rule:\n  def choose(self): helper()", space)
        space["Rule"].__module__ = "a_script"
    same, again, other = (fingerprint(space["Rule"]()) for space in made)
    assert same == again != other
    assert fingerprint(compose("lrqc", segments=2)) != fingerprint(compose("lrqc", segments=3))
