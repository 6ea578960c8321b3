import json
import re
import struct
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from certificate.proofs import changed, first, write
from processes.running import (
    EXACT,
    INFEASIBLE,
    OPTIMUM,
    TWO_OPTIMA,
    assert_proves,
    finished,
    gopf_after,
)

import gopf
from gopf.boxes import root_box
from gopf.certificate import steps
from gopf.certificate.journal import read_journal
from gopf.cli.main import main
from gopf.conic import Cone
from gopf.network.scaling import Scaling
from gopf.options import CHOICES
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe

NETWORK = gopf.read_case(TWO_OPTIMA).network
SUBJECT = steps.Subject("two_optima", NETWORK.digest, scaling=NETWORK.scaling)
NO_POINT = steps.Claim(np.inf, np.inf)


@pytest.fixture
def failure(tmp_path):
    def of(proof, case=TWO_OPTIMA):
        verdict = gopf.verify(case, write(tmp_path / "forged", proof))
        assert not verdict.holds
        assert (verdict.bound, verdict.objective, verdict.infeasible) == (None, None, False)
        return verdict.failure

    return of


def test_an_open_gap_has_a_certificate(open_run, proof, tmp_path):
    result, path = open_run
    assert result.termination == "node_limit"
    assert_proves(path, result)
    assert_proves(write(tmp_path / "copy", proof), result)  # so rewriting alone breaks nothing


@pytest.mark.parametrize("relaxation", CHOICES["relaxation"])
def test_each_relaxation_has_a_certificate(relaxation, tmp_path):
    path = tmp_path / "proof"
    options = {"relaxation": relaxation, "obbt": "off", "node_limit": 4}
    result = gopf.solve(TWO_OPTIMA, workers=1, certificate=path, **options)
    assert result.bound is not None
    assert_proves(path, result)


def test_infeasibility_has_a_certificate(tmp_path, failure):
    path = tmp_path / "proof"
    assert gopf.solve(INFEASIBLE, workers=1, certificate=path).status == "infeasible"
    verdict = gopf.verify(INFEASIBLE, path)
    assert verdict.holds and verdict.infeasible

    relieved = tmp_path / "relieved.m"
    relieved.write_text(Path(INFEASIBLE).read_text().replace("150\t30", "100\t30"))
    assert gopf.solve(relieved, workers=1, node_limit=0).status == "feasible"
    digest = gopf.read_case(relieved).network.digest
    assert failure(changed(read_journal(path), 0, digest=digest), relieved)


def test_a_run_that_did_nothing_proves_nothing(tmp_path):
    result = gopf.solve(TWO_OPTIMA, workers=1, time_limit=0, certificate=tmp_path / "proof")
    assert (result.status, result.bound) == ("unknown", None)
    assert_proves(tmp_path / "proof", result)


def test_raised_claim(proof, failure):
    raised = float(np.nextafter(proof[-1].bound, np.inf))
    assert "the leaves prove" in failure(changed(proof, -1, bound=raised))


def test_lowered_objective(proof, failure):
    assert "incumbent costs" in failure(changed(proof, -1, objective=proof[-1].objective - 1e-4))


def test_raised_bound(proof, failure):
    place = first(proof, steps.Bound)
    text = failure(changed(proof, place, bound=proof[place].bound + 1e-3))
    assert text.startswith(f"step {place + 1} (bound of node 0): its dual proves")


def test_altered_dual(proof, failure):
    place = first(proof, steps.Bound)
    dual = proof[place].dual.copy()
    dual[np.argmax(np.abs(dual))] *= 0.9
    assert "its dual proves" in failure(changed(proof, place, dual=dual))


def test_altered_tightening_dual(proof, failure):
    place = first(proof, steps.Tightening)
    assert "only shown" in failure(changed(proof, place, duals=0 * proof[place].duals))


def test_missing_leaf(proof, failure):
    """Without the work on one child of the root, that half keeps the root's bound."""
    split = proof[first(proof, steps.Split)]
    texts = []
    for child in (split.below, split.above):
        dropped, kept = {child}, []
        for step in proof:
            if getattr(step, "node", None) not in dropped:
                kept.append(step)
            elif isinstance(step, steps.Split):
                dropped |= {step.below, step.above}
        texts.append(failure(kept))
        closed = [*kept[:-1], steps.Close(child), kept[-1]]
        texts.append(failure(closed))
    assert all("the leaves prove" in text for text in texts)


def test_missing_split(proof, failure):
    del proof[first(proof, steps.Split)]
    assert "no such leaf" in failure(proof)


@pytest.mark.parametrize("children", [(3, 3), (1, 3), (2, 3), (0, 3)])
def test_a_split_cannot_replace_a_leaf(children, failure):
    splits = steps.Split(0, 0, 1.0, 1, 2), steps.Split(1, 1, 1.0, *children)
    assert "not new" in failure([SUBJECT, *splits, steps.Claim(-np.inf, np.inf)])


def test_unjustified_tightening(proof, failure):
    place = first(proof, steps.Tightening)
    step = proof[place]
    assert "only shown" in failure(changed(proof, place, lower=step.lower + 1e-6))
    assert "only shown" in failure(changed(proof, place, upper=step.upper - 1e-6))
    assert "differ in length" in failure(changed(proof, place, lower=step.lower[:-1]))


def test_unjustified_propagation(proof, failure):
    place = first(proof, steps.Propagation)
    assert "narrows more" in failure(changed(proof, place, lower=proof[place].lower + 1e-6))


def test_a_cutoff_caps_the_claim(proof, failure):
    """Lowering a cutoff leaves its duals valid, but then proves no more than the cutoff."""
    place = next(i for i, s in enumerate(proof) if getattr(s, "cutoff", np.inf) < np.inf)
    assert "the leaves prove 1," in failure(changed(proof, place, cutoff=1.0))


def test_infeasible_incumbent(proof, failure):
    place = first(proof, steps.Incumbent)
    point = proof[place].point
    cheaper = replace(point, pg=point.pg - 1e-5)
    assert "violates the active balance" in failure(changed(proof, place, point=cheaper))
    assert "wrong size" in failure(changed(proof, place, point=replace(point, qg=point.qg[:1])))


def test_changed_case(proof, failure, tmp_path):
    """The incumbent stays feasible here, so only the duals can tell."""
    cheaper = tmp_path / "cheaper.m"
    cheaper.write_text(Path(TWO_OPTIMA).read_text().replace("\t39\t", "\t30\t"))
    assert "another case" in failure(proof, cheaper)
    assert "another case" in failure(proof, EXACT)
    patched = changed(proof, 0, digest=gopf.read_case(cheaper).network.digest)
    assert re.search("its dual proves|is only shown to lie in", failure(patched, cheaper))


def test_underflow_does_not_prove_infeasibility(failure):
    """The norm of a tiny vector computes as zero, which would let it pass for a cone's member."""
    box = root_box(NETWORK).narrowed(np.array([4]), 0.1, 0.2)
    recipe = named_recipe("soc", NETWORK, box)
    _, program = formulate(NETWORK, box, recipe)
    rows = next(rows for block, rows in program.spans() if block.cone is Cone.SECOND_ORDER)
    start = [SUBJECT, steps.Definition(1, recipe, NETWORK.scaling)]
    start += [steps.Split(0, 4, 0.1, 1, 2), steps.Split(2, 4, 0.2, 3, 4)]
    for row in range(rows.start + 1, rows.start + 4):
        for tiny in (1e-170, -1e-170):
            dual = np.zeros(len(program.b))
            dual[row] = tiny
            assert "its dual proves" in failure([*start, steps.Bound(3, 1, dual, np.inf), NO_POINT])


def test_steps_out_of_order(proof, failure):
    assert "out of place" in failure(proof[1:])
    assert "out of place" in failure([SUBJECT, *proof])
    assert "does not end with a claim" in failure(proof[:-1])
    assert "the leaves prove" in failure([SUBJECT, steps.Close(0), NO_POINT])
    assert "the leaves prove" in failure([SUBJECT, steps.Claim(OPTIMUM, np.inf)])


@pytest.mark.parametrize(
    ("kind", "changes", "cause"),
    [
        (steps.Bound, {"bound": np.nan}, "NaN"),
        (steps.Bound, {"bound": np.zeros(0)}, "wrong type"),
        (steps.Bound, {"dual": np.zeros(3)}, "wrong length"),
        (steps.Bound, {"relaxation": 99}, "not a built-in"),
        (steps.Definition, {"recipe": None}, "not a built-in"),
        (steps.Definition, {"scaling": Scaling(0.0, 1.0)}, "out of range"),
        (steps.Subject, {"scaling": Scaling(1.0, -1.0)}, "out of range"),
        (steps.Subject, {"options": {"objective": 1}}, "wrong type"),
        (steps.Split, {"coordinate": -1}, "out of range"),
        (steps.Split, {"at": np.inf}, "not at a number"),
        (steps.Split, {"at": "1.0"}, "wrong type"),
        (steps.Propagation, {"coordinates": np.array([0.5])}, "wrong type"),
        (steps.Incumbent, {"point": None}, "wrong type"),
        (steps.Claim, {"bound": 10**400}, "wrong type"),
    ],
)
def test_malformed_step(proof, failure, kind, changes, cause):
    assert cause in failure(changed(proof, first(proof, kind), **changes))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [({"families": ("unheard_of",)}, "malformed"), ({"segments": 10**9}, "out of range")],
)
def test_malformed_recipe(proof, failure, changes, cause):
    place = first(proof, steps.Definition)
    assert cause in failure(changed(proof, place, recipe=replace(proof[place].recipe, **changes)))


def test_truncated_or_damaged_file(open_run, tmp_path):
    data, path = open_run[1].read_bytes(), tmp_path / "damaged"
    for place in [0, 5, 20, 24, 30, *range(100, len(data), len(data) // 7), len(data) - 1]:
        flipped = data[:place] + bytes([data[place] ^ 1]) + data[place + 1 :]
        shortened = data[:16] + struct.pack("<Q", place) + data[24:place]
        for damaged in (data[:place], flipped, shortened):
            path.write_bytes(damaged)
            assert not gopf.verify(TWO_OPTIMA, path).holds


def test_uncommitted_bytes_are_ignored(open_run, tmp_path):
    (tmp_path / "proof").write_bytes(open_run[1].read_bytes() + b"half a step")
    assert_proves(tmp_path / "proof", open_run[0])


def test_an_unreadable_file_is_bad_input_not_a_verdict(open_run, tmp_path):
    path, data = tmp_path / "proof", open_run[1].read_bytes()
    with pytest.raises(gopf.InputError, match="cannot read"):
        gopf.verify(TWO_OPTIMA, path)
    path.write_bytes(data[:12] + struct.pack("<I", 99) + data[16:])
    with pytest.raises(gopf.InputError, match="format version 99"):
        gopf.verify(TWO_OPTIMA, path)


def test_an_unknown_model_option_is_refused_by_name(proof, tmp_path):
    path = write(tmp_path / "proof", changed(proof, 0, options={"weather": "hot"}))
    for read in lambda: gopf.verify(TWO_OPTIMA, path), lambda: gopf.solve(TWO_OPTIMA, resume=path):
        with pytest.raises(gopf.InputError, match=r"know the model option 'weather'='hot'$"):
            read()


def test_the_verdict_names_its_rigour_an_exact_point_and_the_warnings(open_run, tmp_path, capsys):
    noted = tmp_path / "noted.m"
    noted.write_text(Path(TWO_OPTIMA).read_text() + "mpc.dcline = [1 2 1 0 0 0 0 1 1 0 9];\n")
    (warning,) = gopf.read_case(noted).warnings
    assert main(["verify", str(noted), str(open_run[1]), "--json"]) == 0
    verdict = json.loads(capsys.readouterr().out)
    assert (verdict["rigorous"], verdict["warnings"]) == (True, [warning])
    assert verdict["exact_objective"] == pytest.approx(verdict["objective"], rel=1e-6)
    assert main(["verify", str(noted), str(open_run[1])]) == 0
    printed = capsys.readouterr().out
    assert all(text in printed for text in ("rigorous", "exactly feasible", warning))


def test_verify_loads_no_solver_and_no_search(open_run):
    listing = "import atexit, sys; atexit.register(lambda: print(*sys.modules, file=sys.stderr))"
    run = finished(*gopf_after(listing), "verify", TWO_OPTIMA, open_run[1])
    assert run.returncode == 0
    modules = run.stderr.split()
    assert "gopf.certificate.checker" in modules
    solvers = "clarabel", "cyipopt", "ipopt", "gurobipy", "scipy.optimize", "gopf.conic.backends"
    assert not [m for m in modules if m.startswith((*solvers, "gopf.search", "gopf.local"))]
