"""How the root's time is shared between probes and bounds from the strongest relaxation.

The two multiply. The strong relaxation leaves a nearly constant fraction of the gap of the one that
probes use. Probes shrink that gap, and more moments shrink the fraction. So each is credited with
the logarithm of its factor, for its estimated time.
"""

import math

_FADING = 0.85
"""The weight that the probes' earlier gains keep after each round."""
_LONGEST_WAIT, _WAIT_TO_GROW = 3.0, 1.0
"""How long probes run between two strong bounds, in multiples of the time that one takes. The
second is the most before a larger one, since the last buses to get moments often gain the most."""
_MARGIN = 0.75
"""A strong bound is solved at once when it should leave this fraction of the allowed gap."""
_GAIN_OF_STRONG_ROUND = 0.3
"""About the logarithm of the factor by which a round of probes with moments shrinks the gap."""


class Sharing:
    def __init__(self, gap: float) -> None:
        """`gap` is that of the relaxation that probes use."""
        self._gap, self._share = gap, 1.0
        self._probing_gain = self._probing_seconds = 0.0
        self._growth_rate = math.inf
        self._waited = 0.0

    def add_probes(self, seconds: float) -> None:
        self._waited += seconds
        self._probing_seconds = _FADING * self._probing_seconds + seconds
        self._probing_gain *= _FADING

    def add_gap(self, gap: float) -> None:
        self._probing_gain += max(_gain(self._gap, gap), 0.0)
        self._gap = gap

    def begin_bound(self) -> None:
        self._waited = 0.0

    def add_bound(self, own_gap: float, gap: float, seconds: float, has_grown: bool) -> None:
        """The strong relaxation left `gap` on a box where that of the probes left `own_gap`."""
        share = math.exp(-_gain(own_gap, gap))
        if has_grown:
            self._growth_rate = max(_gain(self._share, share), 0.0) / seconds
        self._share = share

    @property
    def share(self) -> float:
        return self._share

    def seconds_to_close(self, tolerance: float) -> float:
        """Of probing, until the last strong relaxation should close the gap."""
        missing = _gain(self._share * self._gap, _MARGIN * tolerance)
        if missing <= 0:
            return 0.0 if self._gap < math.inf and tolerance > 0 else math.inf
        return missing / self._probing_rate if self._probing_rate > 0 else math.inf

    def is_due(self, seconds: float, grows: bool) -> bool:
        """Whether probes have had their time, beside a strong bound that takes `seconds`."""
        wait = _WAIT_TO_GROW if grows else _LONGEST_WAIT
        if grows and self._growth_rate > 0:
            wait = min(_WAIT_TO_GROW, self._probing_rate / self._growth_rate / 2)
        return self._waited >= wait * seconds

    def probes_beat_strong_round(self, seconds: float) -> bool:
        """Whether probes gain more in `seconds` than a round with moments that takes as long."""
        return self._probing_rate * seconds >= _GAIN_OF_STRONG_ROUND

    @property
    def _probing_rate(self) -> float:
        return self._probing_gain / max(self._probing_seconds, 1e-9)


def _gain(before: float, after: float) -> float:
    return (
        math.log(before / after) if 0 < min(before, after) <= max(before, after) < math.inf else 0.0
    )
