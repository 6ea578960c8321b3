"""What enters a DC line at one end says what leaves it at the other."""

import numpy as np

from gopf.arrays import Ints
from gopf.boxes.box import Interval
from gopf.network import Network


def terminal_ranges(network: Network, output: Interval) -> tuple[Ints, Interval]:
    """Each terminal, and its range by `gain pg[fr] + pg[to] + loss = 0` from that of the other."""
    links = network.links
    fr, to = output.at(links.fr), output.at(links.to)
    lower, upper = (
        np.concatenate([-(at_to + links.loss) / links.gain, -(links.gain * at_fr + links.loss)])
        for at_fr, at_to in ((fr.upper, to.upper), (fr.lower, to.lower))
    )
    return np.concatenate([links.fr, links.to]), Interval(lower, upper)
