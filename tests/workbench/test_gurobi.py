import os
import signal

import numpy as np
import pytest
from workbench.commands import INFEASIBLE, THREE_BUSES, gopf_command, started, without_package

import gopf
from gopf.boxes import root_box
from gopf.conic import ProgramBuilder, safe_bound
from gopf.conic.backends import Attempt, clarabel, gurobi
from gopf.local import LocalSolver, flat_start
from gopf.relaxations import formulate
from gopf.relaxations.catalog import named_recipe
from gopf.signals import catching_interrupts

# With the bundled licence, rqc fits only in the primal form, and lrqc-tight only in the dual.
RELAXATIONS = "soc", "qc", "rqc", "lrqc", "lrqc-tight"
ATTEMPT = Attempt(0.02)


def never():
    return False


def three_bus_program(name, share=None):
    """Over the case's limits, or over that share of them around its optimum."""
    network = gopf.read_case(THREE_BUSES).network
    box = root_box(network)
    if share is not None:
        centre = box.coordinates_of(network, LocalSolver(network).solve(flat_start(network)))
        reach = share * box.width
        box = box.narrowed(np.arange(len(centre)), centre - reach, centre + reach)
    return formulate(network, box, named_recipe(name, network, box, segments=2))[1]


def test_root_bounds_agree_with_clarabel_and_nothing_is_printed(capfd):
    ours = gopf.bound(THREE_BUSES, RELAXATIONS, backend="gurobi").bounds
    assert capfd.readouterr() == ("", "")
    theirs = gopf.bound(THREE_BUSES, RELAXATIONS).bounds
    assert [row.bound for row in ours] == pytest.approx([row.bound for row in theirs], rel=1e-5)


@pytest.mark.parametrize("name", ["soc", "qc", "lrqc-tight"])
@pytest.mark.parametrize("share", [0.1, 0.001])
def test_narrow_boxes_lose_nothing_to_the_safe_bound(name, share):
    program = three_bus_program(name, share)
    answer = gurobi.solve(program, ATTEMPT, never)
    reference = clarabel.solve(program, ATTEMPT._replace(refines=True), never)
    bound = safe_bound(program, answer.dual)
    assert bound == pytest.approx(safe_bound(program, reference.dual), rel=1e-6)
    assert program.c @ answer.x + program.offset == pytest.approx(bound, rel=1e-5)


def test_a_linear_program_with_every_kind_of_range():
    builder = ProgramBuilder()
    x = builder.variables("x", [-1, -2, -3, -9], 5, [True, True, False, False], [1, 0, 1, 0])
    builder.zero("tie", x[3] - x[0] - x[1])
    program = builder.build(x[3] - 2 * x[2] + 7)
    answer = gurobi.solve(program, Attempt(3.0), never)
    assert answer.x == pytest.approx([-1, -2, 5, -3])
    assert safe_bound(program, answer.dual) == pytest.approx(-6)


def test_infeasibility_is_proved():
    rows = gopf.bound(INFEASIBLE, RELAXATIONS, backend="gurobi").bounds
    assert [row.infeasible for row in rows] == [True] * len(RELAXATIONS)


def test_a_solve_gives_a_certificate_that_holds(tmp_path):
    proof = tmp_path / "proof"
    result = gopf.solve(
        THREE_BUSES, relaxation="qc", backend="gurobi", workers=1, certificate=proof
    )
    assert result.status == "optimal"
    assert result.objective == pytest.approx(5812.64, abs=0.01)
    assert result.root_bound < 0.999 * result.bound
    assert gopf.verify(THREE_BUSES, proof).holds


def test_an_iteration_limit_leaves_a_valid_bound():
    program = three_bus_program("qc")
    full, short = (
        safe_bound(program, gurobi.solve(program, Attempt(0.02, max_iterations=n), never).dual)
        for n in (100, 4)
    )
    assert -np.inf < short < full - 0.01


def test_nothing_starts_once_asked_to_stop():
    assert gurobi.solve(three_bus_program("qc"), ATTEMPT, lambda: True) is None


def test_a_running_solve_stops_when_asked():
    builder, rng = ProgramBuilder(), np.random.default_rng(0)
    x = builder.variables("x", np.full(150, -1), 1, False, False)
    rows = (x[np.tile(np.arange(150), 190)] * rng.normal(size=150 * 190)).sum_runs(150)
    builder.norm_at_most("ball", 0 * x[0] + 1, *(rows[k] for k in range(190)))
    program = builder.build(x.sum_runs(150))

    def iterations(polls):
        answers = iter([False] * polls)
        answer = gurobi.solve(program, Attempt(1.0), lambda: next(answers, True))
        return 0 if answer is None else answer.iterations

    # Gurobi has its own thread, which on a busy machine may now and then finish first.
    full = iterations(10**6)
    assert any(iterations(1) < full / 3 for _ in range(20))


def test_ctrl_c_during_a_solve_reaches_python(capfd):
    polls = []

    def should_stop():
        polls.append(None)
        if len(polls) == 2:  # the first poll comes before Gurobi starts
            os.kill(os.getpid(), signal.SIGINT)
        return interrupts.received

    with catching_interrupts() as interrupts:
        gurobi.solve(three_bus_program("qc"), ATTEMPT, should_stop)
        assert interrupts.received
    assert capfd.readouterr() == ("", "")


def test_an_error_of_the_poll_is_not_swallowed():
    answers = iter([False])
    with pytest.raises(StopIteration):
        gurobi.solve(three_bus_program("qc"), ATTEMPT, lambda: next(answers))


def test_semidefinite_blocks_are_refused():
    with pytest.raises(gopf.InputError, match="no semidefinite cones"):
        gurobi.solve(three_bus_program("lrqc-sdp"), ATTEMPT, never)


def test_a_small_licence_is_one_line(capsys):
    code = gopf_command("bound", "pglib:case14_ieee", "--relaxation", "qc", "--backend", "gurobi")
    if code == 0:
        pytest.skip("this machine has a full licence")
    (line,) = capsys.readouterr().err.splitlines()
    assert code == 2
    assert "licence is too small" in line


def test_a_bad_licence_is_one_line(tmp_path):
    (licence := tmp_path / "gurobi.lic").write_text("not a licence\n")
    environment = os.environ | {"GRB_LICENSE_FILE": str(licence)}
    with started("bound", THREE_BUSES, "--backend", "gurobi", env=environment) as process:
        (line,) = process.communicate()[1].splitlines()
    assert process.returncode == 2
    assert "no usable licence" in line


def test_a_missing_package_is_named():
    done = without_package("gurobipy", "import gopf.conic.backends.gurobi")
    assert "InputError: backend gurobi needs gopf's 'gurobi' extra" in done.stderr
