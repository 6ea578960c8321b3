"""Second moments: valid wherever they stand, stronger than stars, and confirmed by the checker."""

from dataclasses import replace

import numpy as np
import pytest
from certificate.store_options import weighing_every_row
from relaxations.awkward import AWKWARD, samples

import gopf
from gopf.boxes import Kind, propagate, root_box
from gopf.conic import safe_bound
from gopf.conic.interior.form import StandardForm
from gopf.conic.interior.solver import Solver
from gopf.local import flat_start
from gopf.network.enclosed import EnclosedNetwork
from gopf.relaxations import Model, Recipe, formulate
from gopf.relaxations.blocks import choose_blocks
from gopf.relaxations.catalog import BLOCKS_AND_CUTS, MOMENTS
from gopf.relaxations.moments import MomentSites, PairMoments, StarMoments
from gopf.relaxations.outline import outline_of
from gopf.relaxations.recipe import state_problem
from gopf.research import InvalidRelaxation, check_validity, compose
from gopf.tasks import BoundTask, Workspace
from gopf.tasks.exclusion import _excess, _solve_for
from gopf.tasks.scale import scale_of

pytestmark = pytest.mark.filterwarnings("error")


def anywhere(network, random):
    """Some buses and some further pairs, around a centre that has nothing to do with the box."""
    buses, pairs = len(network.buses), len(network.pairs)
    return MomentSites(
        np.flatnonzero(random.random(buses) < 0.7),
        np.flatnonzero(random.random(pairs) < 0.5),
        random.uniform(0, 2, buses) * (random.random(buses) < 0.9),
        random.uniform(-7, 7, pairs),
    )


def drawn(name):
    random = np.random.default_rng(len(name))
    for sample in samples(40 if name == "random" else 4, 1, AWKWARD.get(name)):
        yield sample, Recipe("moments", MOMENTS, moments=anywhere(sample.network, random))


def true_moments(model, sites, point, x):
    """Writes into `x` what each moment variable stands for, from the definitions alone."""

    pairs, voltage = PairMoments.of(model, sites), point.vm * np.exp(1j * point.va)
    arcs, scaled = pairs.arcs, (point.vm**2 - pairs.w_centre) / pairs.w_unit
    d = (voltage[arcs.bus] - arcs.ratio * voltage[arcs.far]) / arcs.unit
    u, count = voltage[arcs.bus] * d.conj(), len(pairs.pair)
    drop = point.vm[pairs.fr] ** 2 - np.abs(pairs.ratio * voltage[pairs.to]) ** 2
    y = [1, scaled[pairs.fr], drop / pairs.drop_unit, u[:count].imag, np.abs(d[:count]) ** 2]
    buses = np.unique(arcs.bus)
    x[model.columns_of("moment_x")] = scaled[buses]
    x[model.columns_of("moment_xx")] = scaled[buses] ** 2
    for a, b in zip(*np.triu_indices(5), strict=True):
        if b > 1:
            x[model.columns_of(f"moment_{a}{b}")] = y[a] * y[b]
    for stars in StarMoments.of(model, sites):
        a, b = (stars.arc[:, side].ravel() for side in np.triu_indices(stars.degree, 1))
        plain = d[a] * d[b].conj()
        values = plain, scaled[arcs.bus[a]] * plain, u[a] * u[b]
        for variables, value in zip(stars.crossed, values, strict=True):
            x[variables.columns[:, 0]], x[variables.columns[:, 1]] = value.real, value.imag


@pytest.mark.parametrize("name", ["random", *AWKWARD])
def test_the_true_moments_of_an_ac_point_meet_every_row_and_range(name):
    for (network, box, point), recipe in drawn(name):
        model, program = formulate(network, box, recipe)
        x, _ = _solve_for(program, *model.true_values(point))
        true_moments(model, recipe.moments, point, x)
        curved, squares = model.output_squares
        if len(curved):
            missing = point.outputs[curved] ** 2 - squares.value(x)
            x[squares.columns[:, 0]] += missing / squares.weights[:, 0]
        names = np.repeat(*zip(*model.variable_blocks, strict=True))
        is_moment = np.char.startswith(names, "moment")
        assert ((program.lower <= x) & (x <= program.upper))[is_moment].all()
        excess = _excess(program, program.b - program.a @ x)
        uses = np.bincount(program.cone_of_row, abs(program.a) @ is_moment) > 0
        room = 1e-12 * np.bincount(program.cone_of_row, program.row_sizes)
        assert (excess <= room)[uses].all()


@pytest.mark.parametrize("name", ["random", *AWKWARD])
def test_the_checker_confirms_a_bound_that_weighs_every_row(name):
    random = np.random.default_rng(0)
    for (network, box, _), recipe in list(drawn(name))[:8]:
        _, program = formulate(network, box, recipe)
        with np.errstate(all="ignore"):
            model = Model(EnclosedNetwork.of(network), box.enclosed(), network.scaling)
            exact = state_problem(model, recipe).enclose(model.cost)
            dual = weighing_every_row(program, 1e3, random)
            (proved,) = exact.lower_bounds(dual[None])
        assert safe_bound(program, dual) <= proved
        assert safe_bound(program, dual) == pytest.approx(proved, rel=1e-6)


def test_check_validity_sees_a_product_with_the_wrong_sign():
    def wrong(model):
        every = np.arange(len(model.w))
        pairs = PairMoments.of(model, MomentSites.around(model.network, every, model.box))
        lower, upper = pairs.limits["vm_fr_lower"], pairs.limits["vm_fr_upper"]
        model.nonnegative("wrong", -pairs.matrix.product(pairs.sites, lower.form, upper.form))

    with pytest.raises(InvalidRelaxation, match="wrong"):
        check_validity(compose("pair_moments", "limit_products", wrong), samples=20)


class Root:
    def __init__(self, case):
        self.network = network = gopf.read_case(f"pglib:{case}").network
        self.space, self.box = Workspace(network, "native"), propagate(network, root_box(network))
        self.point = self.space.local_solver.solve(flat_start(network))
        self.cost, self.buses = self.point.cost(network), np.arange(len(network.buses))
        self.blocks = choose_blocks(network, 48, self.buses, self.buses, keeps_idle=True)

    def recipe(self, families=MOMENTS, centre=None):
        sites = MomentSites.around(self.network, self.buses, centre or self.point)
        families = *BLOCKS_AND_CUTS, "priced_currents", *families
        return Recipe("moments", families, blocks=self.blocks, moments=sites)

    def solve(self, recipe, box=None):
        task = BoundTask(0, box or self.box, scale_of(self.network, self.point), tolerance=1e-7)
        return task.run(self.space, recipe, lambda: False)

    def gap(self, recipe):
        return 1 - self.solve(recipe).outcome.bound / self.cost


@pytest.mark.parametrize("case", ["case3_lmbd__api", "case24_ieee_rts__sad"])
def test_one_solve_closes_what_stars_leave_open_whatever_the_centre(case):
    root = Root(case)
    assert root.gap(root.recipe(())) > 1e-3
    for centre in root.point, root.box:
        assert 0 <= root.gap(root.recipe(centre=centre)) < 1e-5


@pytest.mark.parametrize(
    ("case", "kind"), [("case5_pjm", Kind.VM), ("case24_ieee_rts__sad", Kind.OUTPUT)]
)
def test_the_worth_of_an_end_foretells_the_rise_of_the_bound(case, kind):
    root = Root(case)
    recipe = root.recipe(("pair_moments", "limit_products", "limit_cones"))
    before = root.solve(recipe)
    worth = before.point.sensitivity[:, root.box.span(kind)]
    side, place = np.unravel_index(np.argmax(worth), worth.shape)
    coordinate, ends = root.box.starts[kind] + place, np.array([root.box.lower, root.box.upper])
    ends[side, coordinate] += 0.1 * (before.point.values[coordinate] - ends[side, coordinate])
    after = root.solve(recipe, replace(root.box, lower=ends[0], upper=ends[1]))
    rise = after.outcome.bound - before.outcome.bound
    assert 0.5 < rise / (0.1 * worth.max()) < 2


def test_the_outline_foretells_the_factorization(kernels):
    root = Root("case57_ieee__sad")
    for recipe in replace(root.recipe(()), moments=None), root.recipe():
        _, program = root.space.formulate(recipe, root.box)
        fronts = Solver(kernels)._prepare(StandardForm(program)).analysis.fronts
        pivots, heights = np.diff(fronts.first), np.diff(fronts.rows.start)
        cliques, weights, rows = outline_of(root.network, recipe)
        entries, _ = root.space.backends.native.fill(cliques, weights)
        assert rows == pytest.approx(len(program.b), rel=0.3)
        assert entries == pytest.approx(pivots @ (heights - pivots / 2), rel=0.3)
