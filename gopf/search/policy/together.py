"""How many open nodes are bounded at once."""

from gopf.boxes.stacks import can_be_stacked
from gopf.network import Network
from gopf.options import Options
from gopf.relaxations.catalog import BuiltIn, parameters_of

_FEWEST = 4
"""Fewer would leave lanes of the solver idle."""


def most_at_once(network: Network, options: Options) -> int:
    """1 where the order of the nodes is the user's aim, or the rows are the user's own."""
    relaxation, settings = options.relaxation, options.tuning
    if options.has_own_constraints or options.node_selection not in ("best-bound", "breadth-first"):
        return 1
    if relaxation == "auto" or not isinstance(relaxation, str | BuiltIn):
        return 1
    if parameters_of(relaxation) & {"blocks", "moments"} or not can_be_stacked(network):
        return 1
    fitting = settings.pairs_at_once // max(len(network.pairs), 1)
    return min(settings.nodes_at_once, fitting) if fitting >= _FEWEST else 1
