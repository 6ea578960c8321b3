import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from network.samples import build, changed, every_feature, line, two_optima

from gopf.local import LocalSolver, flat_start
from gopf.local.model import PolarModel
from gopf.network.check import max_violation

REFERENCE = {"is_reference": True}
FIXED = {"vm_min": 1, "vm_max": 1}


def solve(network, **options):
    return LocalSolver(network).solve(flat_start(network), **options)


class Polls:
    """A stop callback that counts its calls."""

    def __init__(self, stop_at=np.inf):
        self.count, self.stop_at = 0, stop_at

    def __call__(self):
        self.count += 1
        return self.count >= self.stop_at


def test_solves_a_network_with_every_feature_well_within_the_tolerance():
    network = every_feature()
    assert max_violation(network, solve(network)) < 2e-8


def test_equal_marginal_costs_on_a_lossless_line():
    generators = [{"bus": 0, "quadratic": 100}, {"bus": 1, "quadratic": 300}]
    point = solve(build([REFERENCE, {"pd": 2}], generators, [line(0, 1, r=0)]))
    assert point.pg == pytest.approx([1.5, 0.5])
    assert point.price_p == pytest.approx([300, 300])


@pytest.mark.parametrize(("load", "price"), [("pd", "price_p"), ("qd", "price_q")])
@pytest.mark.parametrize("bus", range(6))
def test_a_price_is_the_marginal_cost_of_load(load, price, bus):
    network, step = every_feature(), 1e-4
    now = getattr(network.buses, load)[bus]
    less, more = (changed(network, "buses", load, bus, now + sign * step) for sign in (-1, 1))
    slope = (solve(more).cost(more) - solve(less).cost(less)) / (2 * step)
    assert getattr(solve(network), price)[bus] == pytest.approx(slope, rel=1e-4, abs=0.05)


GENERATOR = {"bus": 0, "linear": 10}
DEGENERATE = {
    "no branch": (build([REFERENCE | {"pd": 1}], [GENERATOR]), 10),
    "nothing at all": (build([REFERENCE]), 0),
    "every variable fixed": (build([REFERENCE | FIXED]), 0),
    "no generator": (build([REFERENCE, {}], [], [line(0, 1)]), 0),
    "more equalities than variables": (
        build([REFERENCE | FIXED, REFERENCE | FIXED], [GENERATOR], [line(0, 1)]),
        0,
    ),
    # Ipopt takes a problem with as many equalities as variables to have nothing to optimise.
    **{
        f"{count} isolated buses": (
            build(
                [REFERENCE | {"pd": 1}] + [REFERENCE] * count,
                [GENERATOR, {"bus": 0, "linear": 20}],
            ),
            10,
        )
        for count in range(1, 6)
    },
}


@pytest.mark.parametrize(("network", "cost"), DEGENERATE.values(), ids=DEGENERATE)
def test_degenerate_networks(network, cost):
    assert solve(network).cost(network) == pytest.approx(cost, abs=1e-5)


INFEASIBLE = {
    "overloaded": changed(every_feature(), "buses", "pd", 2, 30),
    "crossed limits": changed(every_feature(), "generators", "pg_min", 0, 6),
    "isolated load": build([REFERENCE, REFERENCE | {"pd": 1}], [GENERATOR]),
    "every variable fixed": build([REFERENCE | FIXED | {"pd": 1}]),
    "no generator": build([REFERENCE, {"pd": 1}], [], [line(0, 1)]),
}


@pytest.mark.parametrize("network", INFEASIBLE.values(), ids=INFEASIBLE)
def test_gives_up_on_an_infeasible_network_before_the_iteration_limit(network):
    polls = Polls()
    assert solve(network, should_stop=polls, max_iterations=1000) is None
    assert polls.count < 1000


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300])
@pytest.mark.parametrize("part", ["vm", "va"])
def test_a_wild_start_gives_nothing(part, value):
    network = every_feature()
    start = flat_start(network)
    values = getattr(start, part).copy()
    values[4] = value
    assert LocalSolver(network).solve(replace(start, **{part: values})) is None


def test_stops_when_asked():
    polls = Polls(stop_at=2)
    assert solve(every_feature(), should_stop=polls) is None
    assert polls.count == 2


def test_stops_at_the_iteration_limit():
    assert solve(every_feature(), max_iterations=1) is None


def test_a_stop_at_a_feasible_point_returns_it():
    network, polls = every_feature(), Polls()
    best = solve(network, should_stop=polls)
    early = solve(network, should_stop=Polls(stop_at=polls.count - 1))
    assert 0 < abs(early.cost(network) - best.cost(network)) < 1


@pytest.mark.parametrize("name", ["objective", "gradient", "constraints", "jacobian", "hessian"])
def test_an_interrupt_in_the_model_is_raised(name, monkeypatch):
    original, due = getattr(PolarModel, name), Polls(stop_at=3)

    def interrupted(*arguments):
        if due() and due.count == due.stop_at:
            raise KeyboardInterrupt
        return original(*arguments)

    monkeypatch.setattr(PolarModel, name, interrupted)
    with pytest.raises(KeyboardInterrupt):
        solve(every_feature())


def test_ctrl_c_is_raised_only_once_ipopt_has_stopped():
    polls = Polls()

    def press_ctrl_c():
        signal.raise_signal(signal.SIGINT)
        return polls()

    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(every_feature(), should_stop=press_ctrl_c)
        assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
    finally:
        signal.signal(signal.SIGINT, before)
    assert polls.count == 1


def test_solves_outside_the_main_thread():
    with ThreadPoolExecutor(1) as pool:
        assert pool.submit(solve, every_feature()).result() is not None


def test_an_exception_in_the_stop_callback_is_raised():
    with pytest.raises(ZeroDivisionError):
        solve(every_feature(), should_stop=lambda: 1 / 0)


def test_repeats_exactly():
    network = two_optima()
    solver, start = LocalSolver(network), flat_start(network)
    first, second = solver.solve(start), solver.solve(start)
    assert np.array_equal(first.va, second.va)
    assert np.array_equal(first.outputs, second.outputs)


def test_a_fresh_process_is_silent_and_ignores_an_options_file(tmp_path, pytestconfig):
    (tmp_path / "ipopt.opt").write_text("print_level 5\nmax_iter 0\n")
    script = f"""
import logging, sys
sys.path.insert(0, {str(pytestconfig.rootpath / "tests")!r})
logging.basicConfig(level=logging.DEBUG)
from gopf.local import LocalSolver, flat_start
from network.samples import every_feature
network = every_feature()
assert LocalSolver(network).solve(flat_start(network)) is not None
assert "scipy.optimize" not in sys.modules
assert "casadi" not in sys.modules
"""
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
