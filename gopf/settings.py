"""The constants that tune the search. `--set NAME=VALUE` changes one, and results record that.

None of them can make a bound wrong. Seconds are estimates from a relaxation's size, not measured.
"""

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import Field, dataclass, field, fields
from numbers import Real
from typing import Any

from gopf.errors import InputError

_TINY, _HUGE = 1e-9, 1e9


def _setting(default: float | None, least: float, most: float, reason: str) -> Any:
    return field(default=default, metadata={"least": least, "most": most, "reason": reason})


@dataclass(frozen=True)
class Settings:
    # The tree
    cutoff: float | None = _setting(
        None, -math.inf, math.inf,
        "A cost above which nothing is sought, such as a known optimum. Where the incumbent is"
        " cheaper, its cost is used",
    )  # fmt: skip
    propagation_passes: int = _setting(
        12, 0, 1000, "The most passes of propagation on a new node; 0 turns it off"
    )
    later_propagation_passes: int = _setting(
        3, 0, 1000, "The same after a round of probes, and for nodes that are bounded together"
    )
    nodes_at_once: int = _setting(
        64, 1, 1024, "The most open nodes that are bounded together; 1 takes them one by one"
    )
    pairs_at_once: int = _setting(
        2000, 1, 10**6, "Their pairs of buses in all. Beyond it, the arrays leave the cache"
    )
    bound_slack: float = _setting(
        0.01,
        0,
        0.5,
        "The fraction of its remaining gap by which such a node's solve may fall short",
    )
    dual_narrowing: float = _setting(
        0.2, 0.01, 1,
        "The fraction of an interval that a node's reduced costs must remove to be used, since"
        " each use lengthens the proof; 1 turns it off",
    )  # fmt: skip
    separation_rounds: int = _setting(
        10, 0, 10**6, "How often a node is solved again with the cuts of the separators"
    )
    most_strikes: int = _setting(
        8,
        0,
        1000,
        "A node is given up after so many ancestors in a row had only numerical error left",
    )
    stall_nodes: int = _setting(
        8, 1, 10**9, "Nodes in which a resumed tree must halve its gap, or go back to the root"
    )

    # Branching
    split_margin: float = _setting(
        0.15, 0.001, 0.5, "The least fraction of an interval that each child gets"
    )
    stronger_child: float = _setting(
        0.5,
        0,
        1,
        "The weight of the child that promises more, against the other, in a split's worth",
    )
    violation_weight: float = _setting(
        1, 0, _HUGE, "Without tightening: the weight of violations against sensitivities in a split"
    )
    towards_middle: float = _setting(
        0.25, 0, 1, "Without tightening: how far a split lies from the relaxed value to the middle"
    )
    least_rise: float = _setting(
        0.05, 0, _HUGE,
        "The fraction of the gap from which a sensitivity decides the split; below, the violation",
    )  # fmt: skip
    hidden_cost: float = _setting(
        100, _TINY, _HUGE, "Without an incumbent, this multiple of the violation stands for the gap"
    )
    pseudocost_candidates: int = _setting(
        12, 1, 10**6, "The most violated coordinates, among which pseudocost chooses"
    )
    cycle_weight: float = _setting(
        0.02, 0, _HUGE,
        "What a radian by which a cycle fails to close counts in the violation, against a per unit"
        " by which a voltage product is short",
    )  # fmt: skip
    twist_on_voltages: float = _setting(
        0.3, 0, _HUGE, "The part of an angle's violation that is also charged to its two voltages"
    )
    violation_on_outputs: float = _setting(
        0.2, 0, _HUGE, "The part of a bus's violation that is also charged to its generators"
    )

    # Bound tightening
    root_rounds: int | None = _setting(
        None, 0, 10**9, "Rounds of probes at the root. By default, for as long as they pay"
    )
    tree_rounds: int | None = _setting(
        None, 0, 10**9, "Rounds of probes at each other node. By default, for as long as they pay"
    )
    root_probes: int = _setting(
        16, 1, 10**6, "Probes in a round at the root. A multiple of 4 fills the solver's lanes"
    )
    quick_root_probes: int = _setting(
        24, 1, 10**6, "The same where probes are so quick that a round's fixed work matters"
    )
    tree_probes: int = _setting(12, 1, 10**6, "Probes in a round at any other node")
    quick_probe_seconds: float = _setting(0.04, 0, _HUGE, "Below this a probe counts as quick")
    slow_probe_seconds: float = _setting(
        1.2, 0, _HUGE, "Above this, probes are only begun if enough of them fit in the time left"
    )
    fewest_slow_probes: int = _setting(90, 0, 10**9, "How many are enough; fewer narrow little")
    area_buses: int = _setting(
        300, 0, 10**9,
        "On a network of four times as many buses, the root's first probes see only so many around"
        " them; 0 turns that off",
    )  # fmt: skip
    area_probes: int = _setting(128, 1, 10**6, "Such probes in a round")
    area_gap_closed: float = _setting(
        0.03, 0, 1, "They go on while their last two rounds close this fraction of the gap, each"
    )
    sensitive_probes: float = _setting(
        0.6, 0, 1, "The fraction of a round for the most sensitive ends; the rest is for violations"
    )
    touching: float = _setting(
        0.1, 0, 0.5, "An end this near the relaxed value, as a fraction of the width, is not probed"
    )
    probe_patience: float = _setting(
        2, 1, 1e3, "A coordinate's rank is multiplied by this for each round that it has waited"
    )
    root_window: int = _setting(
        5, 1, 10**6, "The last rounds by which the root is judged, since its bound rises in leaps"
    )
    root_gap_closed: float = _setting(
        0.1,
        0,
        1,
        "The root is tightened while those rounds together close this fraction of its gap",
    )
    root_shrink: float = _setting(
        0.12, 0, 1, "Or while they take this fraction off the intervals that they probe, on average"
    )
    nearly_closed: float = _setting(
        10, 0, _HUGE,
        "Within so many times the allowed gap, probes lower their cutoff into it, which often"
        " empties the box",
    )  # fmt: skip
    split_cost: float = _setting(
        5, _TINY, _HUGE,
        "In the tree a round must gain as fast as a split, which costs so many bounds: its two"
        " children, and the work that it doubles",
    )  # fmt: skip
    joint_saving: float = _setting(
        4, _TINY, _HUGE, "How many times cheaper a bound counts when nodes are bounded together"
    )
    first_split_gain: float = _setting(
        0.2, 0, 1, "The fraction of its gap that a split is taken to close before any is seen"
    )
    gain_memory: float = _setting(
        0.95, 0, 1, "The weight that earlier gains keep after each new one, since boxes shrink"
    )
    most_unprobed: int = _setting(
        8, 0, 10**9, "After so many bounds without a round, one is tried to see if it pays again"
    )

    # Local solves
    ipopt_runs: int | None = _setting(
        None, 0, 10**9, "The most runs of Ipopt after the first. By default, ever more rarely"
    )
    ipopt_interval: float = _setting(
        5, _TINY, _HUGE, "Bounds between runs from relaxed points that are nearly feasible"
    )
    ipopt_patience: float = _setting(
        10, _TINY, _HUGE, "That interval grows by itself after so many runs without a cheaper point"
    )

    # The relaxations of `auto`
    largest_block: int = _setting(
        48, 3, 200, "Buses in a block on the native backend. Cutting cliques a little saves nothing"
    )
    quick_seconds: float = _setting(
        1, 0, _HUGE, "A slower relaxation waits for a cheaper one, so that a bound comes early"
    )
    slow_seconds: float = _setting(60, 0, _HUGE, "Slower blocks wait for those of three buses")
    longest_seconds: float = _setting(
        300, 0, _HUGE, "Nothing slower is tried, since it would take several gigabytes"
    )
    caution: float = _setting(
        1.6, _TINY, _HUGE, "A relaxation is tried only if this multiple of it fits in the time left"
    )
    star_cost: float = _setting(2, 1, _HUGE, "The factor by which stars may slow the probes")
    first_star_cost: float = _setting(
        1.35, 1, _HUGE, "The same at first above 500 buses, where a few stars give most of the gain"
    )
    probes_to_fit: int = _setting(
        60, 1, 10**9, "Probes use no more stars than let this many run in the time left"
    )
    first_moment_seconds: float = _setting(2.5, 0, _HUGE, "What the first moments may take")
    first_moment_cost: float = _setting(
        3, 0, _HUGE, "Or this multiple of a solve with stars, if that is more"
    )
    moment_growth: float = _setting(
        2.2, 1, _HUGE, "Each later choice of moments may take so many times as long as the last"
    )
    longest_moment_seconds: float = _setting(120, 0, _HUGE, "Up to this; 0 turns moments off")
    poor_gain: float = _setting(
        0.07, 0, 1, "Without probes, moments that close less of the gap give way to more stars"
    )
    much_stronger: float = _setting(
        0.7, 0, 1, "Probes and the tree use moments if these leave at most this fraction of the gap"
    )
    strong_violation: float = _setting(
        1.5, 0, _HUGE, "In choosing probes, the weight of what the solution with moments violates"
    )

    @staticmethod
    def of(changes: Mapping[str, Any]) -> "Settings":
        """Raises `InputError` for an unknown name, or a value out of range. Text is converted."""
        known = {setting.name: setting for setting in fields(Settings)}
        values = {}
        for given, value in changes.items():
            if (name := str(given).replace("-", "_")) not in known:
                near = difflib.get_close_matches(name, known, 1)
                hint = f"did you mean {near[0]}?" if near else "`gopf settings` lists them"
                raise InputError(f"there is no setting {given!r}; {hint}")
            values[name] = _checked(known[name], value)
        return Settings(**values)

    def changes(self) -> dict[str, Any]:
        return {name: v for name, v in vars(self).items() if v != getattr(DEFAULTS, name)}


DEFAULTS = Settings()


def described() -> Iterator[tuple[str, Any, str]]:
    """The name, the default and the reason of each."""
    return ((s.name, s.default, s.metadata["reason"] + ".") for s in fields(Settings))


def _checked(setting: Field[Any], value: Any) -> Any:
    least, most = setting.metadata["least"], setting.metadata["most"]
    if setting.default is None and value in (None, "none"):
        return None
    is_whole = setting.type in (int, int | None)
    try:
        number = float(value) if isinstance(value, str | Real) else math.nan
    except (ValueError, OverflowError):
        number = math.nan
    if not (least <= number <= most and math.isfinite(number)) or (is_whole and number % 1):
        kind = "a whole number" if is_whole else "a number"
        span = f" from {least:g} to {most:g}" if least > -math.inf else ""
        raise InputError(f"setting {setting.name} must be {kind}{span}, not {value!r}")
    return int(number) if is_whole else number
