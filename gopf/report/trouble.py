"""What to tell the user when the solvers keep failing, or the answer is not physical."""

from gopf.network import Network, OperatingPoint
from gopf.network.check import FEASIBILITY_TOLERANCE

_MANY, _LARGE_SHARE = 8, 0.25
"""A few failures are routine: each is retried with other settings."""
_FRUITLESS_LOCAL_SOLVES = 3
_MOST_NAMED = 5


def conic_trouble(failed: int, solves: int, has_given_up: bool = False) -> str | None:
    """`has_given_up` says that the run ended for want of solves that work."""
    if failed < (1 if has_given_up else max(_MANY, _LARGE_SHARE * solves)):
        return None
    return (
        f"{failed} of {max(solves, failed)} conic solves failed; the bound is valid but may be"
        " weak: look for extreme impedances, limits or costs"
    )


def local_trouble(local_solves: int) -> str | None:
    """For a run that has neither a point nor a proof that there is none."""
    if local_solves < _FRUITLESS_LOCAL_SOLVES:
        return None
    return f"all {local_solves} local solves failed to find a feasible point"


def gaining_dc_lines(network: Network, point: OperatingPoint) -> str | None:
    """MATPOWER's losses are `LOSS0 + LOSS1 PF`, also where `PF` is negative."""
    links = network.links
    gained = point.pg[links.fr] + point.pg[links.to]
    gains = (gained > 10 * FEASIBILITY_TOLERANCE) & (point.pg[links.fr] > 0) & (links.gain < 1)
    if not (rows := [str(row) for row in links.row[gains]]):
        return None
    total = gained[gains].sum() * network.base_mva
    named = ", ".join(rows[:_MOST_NAMED]) + (", ..." if rows[_MOST_NAMED:] else "")
    return (
        f"dcline row{'s' * (len(rows) > 1)} {named}: a line that runs backwards has negative"
        f" losses, as in MATPOWER, and the solution gains {total:.4g} MW"
        " that way; set PMIN to 0, and model the other direction by a second line"
    )
