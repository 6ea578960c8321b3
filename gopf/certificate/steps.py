"""The steps of a proof, as plain data. Nodes and relaxations are named by number; the root is 0."""

from dataclasses import dataclass, field

from gopf.arrays import Floats, Ints
from gopf.network import OperatingPoint
from gopf.network.scaling import Scaling
from gopf.relaxations import Recipe


@dataclass(frozen=True, eq=False)
class Subject:
    """The first step: which problem this is about, and how its root box is derived.

    `options` holds those that change the problem and are not MATPOWER's defaults. Here and in a
    `Definition`, a step without `scaling` is one of format 1, or was resumed from one.
    """

    name: str
    digest: str
    options: dict[str, str] = field(default_factory=dict)
    scaling: Scaling | None = None


@dataclass(frozen=True, eq=False)
class Definition:
    """Relaxation `number` is `recipe`; `None` stands for a user's code, which cannot be checked."""

    number: int
    recipe: Recipe | None
    scaling: Scaling | None = None


@dataclass(frozen=True, eq=False)
class Incumbent:
    """This point is AC-feasible."""

    point: OperatingPoint


@dataclass(frozen=True, eq=False)
class Propagation:
    """One pass of interval propagation narrows the node's box to at least these intervals."""

    node: int
    coordinates: Ints
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Tightening:
    """Points of the node's box that cost at most `cutoff` lie in these intervals.

    Row `i` of `duals` proves it for the probe `(coordinates[i], sides[i], pivots[i])`, on the box
    as it was before this step.
    """

    node: int
    relaxation: int
    cutoff: float
    coordinates: Ints
    sides: Ints
    pivots: Floats
    duals: Floats
    lower: Floats
    upper: Floats


@dataclass(frozen=True, eq=False)
class Bound:
    """`dual` proves that no point of the node's box costs less than `bound`."""

    node: int
    relaxation: int
    dual: Floats
    bound: float


@dataclass(frozen=True, eq=False)
class Floor:
    """No dispatch within the generators' limits costs less than `bound`, so none of this node does.

    Unlike a dual's, its rounding error vanishes with the cost, which an optimum of zero needs.
    """

    node: int
    bound: float


@dataclass(frozen=True, eq=False)
class Mark:
    """Remembers the node's box in `slot`, so that it can be narrowed while solves on it go on."""

    node: int
    slot: int = 0


@dataclass(frozen=True, eq=False)
class MarkedBound(Bound):
    """A bound on the box that the node has in `slot`, which contains its box now."""

    slot: int = 0


@dataclass(frozen=True, eq=False)
class MarkedTightening(Tightening):
    """A tightening that is proven on the box in `slot`, and narrows the node's box now."""

    slot: int = 0


@dataclass(frozen=True, eq=False)
class AreaTightening(Tightening):
    """A tightening from a few of the relaxation's `cones`, to whose rows `duals` belong.

    `dual` is one of the whole relaxation. It proves that `slopes x[columns] + constant` is at most
    the cost, and the cutoff is imposed on that plane. The box is that in `slot`, or the node's.
    """

    cones: Ints
    dual: Floats
    columns: Ints
    slopes: Floats
    constant: float
    slot: int | None = None


@dataclass(frozen=True, eq=False)
class Split:
    """The node is replaced by its parts below and above `at`, which inherit its bound."""

    node: int
    coordinate: int
    at: float
    below: int
    above: int


@dataclass(frozen=True, eq=False)
class Close:
    """No later step concerns this node. Its bound still counts."""

    node: int


@dataclass(frozen=True, eq=False)
class Restart:
    """One new leaf, `node`, replaces all others, open or closed.

    It has the box that the root had last, which holds all of theirs, and the least of their bounds.
    """

    node: int


@dataclass(frozen=True, eq=False)
class Claim:
    """What the steps so far prove: no point costs less than `bound`, and one costs `objective`.

    `objective` is infinite without an incumbent, and `bound` is infinite for an infeasible case.
    """

    bound: float
    objective: float


_Narrowing = Propagation | Tightening | MarkedTightening | AreaTightening
NodeStep = _Narrowing | Bound | Floor | Mark | MarkedBound | Split | Close
Step = Subject | Definition | Incumbent | NodeStep | Restart | Claim
