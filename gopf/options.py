"""The options of a solve. The command's flags have the same names and defaults."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any

from gopf.errors import InputError
from gopf.settings import Settings
from gopf.threads import usable_cores

if TYPE_CHECKING:
    from gopf.files import StrPath
    from gopf.relaxations import Relaxation
    from gopf.relaxations.solution import Separator
    from gopf.search.policy.rules import BranchingRule, NodeSelection, TighteningRule

CHOICES = {
    "relaxation": ("auto", "soc", "qc", "rqc", "lrqc", "lrqc-tight", "lrqc-sdp", "lrqc-moments"),
    "obbt": ("off", "root", "tree"),
    "branching": ("sensitivity", "violation", "pseudocost"),
    "node_selection": ("best-bound", "depth-first", "breadth-first"),
    "backend": ("auto", "native", "clarabel", "gurobi"),
    "rotation": ("volume", "sweep"),
    "explain": ("on", "off"),
    "flow_limit": ("apparent", "current", "active"),
    "objective": ("cost", "generation", "voltage-deviation"),
    **dict.fromkeys(("taps", "shifts", "shunts"), ("fixed", "continuous", "discrete")),
}
_WHOLE_NUMBERS = {
    "node_limit": (0, math.inf),
    "workers": (1, 1024),
    "seed": (0, math.inf),
    "segments": (1, 1000),
    "tangents": (1, 1000),
}
_MOST_DEFAULT_WORKERS = 16
"""Each holds its own copy of the network and the solvers, and the machine may be shared."""
_PROTOCOLS = {
    "relaxation": "__call__",
    "branching": "choose",
    "node_selection": "priority",
    "tightening": "probes",
}


@dataclass(frozen=True)
class ModelOptions:
    """Which problem a case's tables stand for. The defaults are MATPOWER's."""

    flow_limit: str = "apparent"
    dc_lines: bool = False
    objective: str = "cost"
    interfaces: bool = False
    taps: str = "fixed"
    shifts: str = "fixed"
    shunts: str = "fixed"
    shed: float | None = None

    def changed(self, **changes: Any) -> ModelOptions:
        """A change to `None` is none. Raises `InputError` for a value that is not allowed."""
        Options(**changes)
        if changes.get("shed") is not None:
            changes["shed"] = float(changes["shed"])
        return replace(self, **{name: v for name, v in changes.items() if v is not None})

    def without_controls(self) -> ModelOptions:
        return replace(self, taps="fixed", shifts="fixed", shunts="fixed", shed=None)

    def differences(self, other: ModelOptions) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value != getattr(other, name)}

    def recorded(self) -> dict[str, str]:
        """As a proof holds them: those that are not at their default, as text."""
        return {name: str(v).lower() for name, v in self.differences(ModelOptions()).items()}

    @staticmethod
    def from_record(record: Mapping[str, str]) -> ModelOptions:
        """Raises `InputError` for a name or a value that is not known."""
        options = ModelOptions()
        for name, text in record.items():
            try:
                if name not in vars(options):
                    raise InputError(name)
                options = options.changed(
                    **{name: float(text) if name == "shed" else text == "true" or text}
                )
            except ValueError:
                raise InputError(
                    f"this gopf does not know the model option {name!r}={text!r}"
                ) from None
        return options


def as_flags(record: Mapping[str, str]) -> str:
    flags = (f"--{name.replace('_', '-')} {value}" for name, value in record.items())
    return " ".join(flag.removesuffix(" true") for flag in flags)


@dataclass(frozen=True, kw_only=True)
class Options:
    """How to solve a case. Each option is also a keyword of `solve`, and a flag with `-` for `_`.

    See `docs/usage.md` for each, and `docs/extending.md` for those that take objects.
    """

    gap: float = 1e-4
    abs_gap: float = 1e-6
    time_limit: float | None = None
    node_limit: int | None = None
    workers: int | None = None
    seed: int = 0
    relaxation: str | Relaxation = "auto"
    cuts: Sequence[Relaxation] = ()
    segments: int = 5
    tangents: int = 5
    rotation: str | float | Sequence[float] = "volume"
    backend: str = "auto"
    obbt: str = "tree"
    tightening: TighteningRule | None = None
    branching: str | BranchingRule = "sensitivity"
    node_selection: str | NodeSelection = "best-bound"
    output: StrPath | None = None
    trace: StrPath | None = None
    certificate: StrPath | None = None
    checkpoint: StrPath | None = None
    resume: StrPath | None = None
    scheduler: str | None = None
    flow_limit: str | None = None
    dc_lines: bool | None = None
    objective: str | None = None
    start: Any = None
    explain: str = "on"
    interfaces: bool | None = None
    taps: str | None = None
    shifts: str | None = None
    shunts: str | None = None
    shed: float | None = None
    separators: Sequence[Separator] = ()
    settings: Mapping[str, float | None] | None = field(default=None, hash=False)

    def __post_init__(self) -> None:
        if isinstance(self.rotation, list) or getattr(self.rotation, "ndim", 0) == 1:
            object.__setattr__(self, "rotation", tuple(self.rotation))  # type: ignore[arg-type]
        for option in fields(self):
            name, value = option.name, getattr(self, option.name)
            if not (value is None and option.default is None) and (need := _need(name, value)):
                raise InputError(f"{name.replace('_', '-')} must be {need}, not {value!r}")
        object.__setattr__(self, "cuts", tuple(self.cuts))
        object.__setattr__(self, "separators", tuple(self.separators))
        object.__setattr__(self, "settings", self.tuning.changes() or None)
        if self.backend == "gurobi" and self.relaxation in ("lrqc-sdp", "lrqc-moments"):
            raise InputError(
                f"backend gurobi has no semidefinite cones, which {self.relaxation} needs"
            )
        if self.certificate is not None and self.has_own_constraints:
            raise InputError("a certificate cannot hold a relaxation or cuts passed as objects")

    @cached_property
    def tuning(self) -> Settings:
        """All settings: the defaults, with the changes in `settings`."""
        return Settings.of(self.settings or {})

    @property
    def own_constraints(self) -> list[Relaxation]:
        """The relaxation and the cuts that are the user's own code."""
        relaxation = self.relaxation
        if isinstance(relaxation, str) or hasattr(relaxation, "recipe_for"):
            return list(self.cuts)
        return [relaxation, *self.cuts]

    @property
    def has_own_constraints(self) -> bool:
        return bool(self.own_constraints or self.separators)

    @property
    def model(self) -> dict[str, Any]:
        """Those that change the problem. Where one is `None`, the case has the say."""
        return {field.name: getattr(self, field.name) for field in fields(ModelOptions)}

    @property
    def worker_count(self) -> int:
        return self.workers or min(usable_cores(), _MOST_DEFAULT_WORKERS)

    def tolerance(self, objective: float) -> float:
        """How far below `objective` a bound may lie for the gap to count as closed."""
        return max(self.abs_gap, self.gap * abs(objective))

    def to_dict(self) -> dict[str, Any]:
        """As JSON values; an object is given by its name."""
        return {field.name: plain(getattr(self, field.name)) for field in fields(self)}


def _need(name: str, value: Any) -> str | None:
    """What the option has to be, if `value` is not that."""
    is_number = _is_number(value)
    if name == "gap":
        return None if is_number and 0 <= value < 1 else "a fraction from 0 to below 1"
    if name in ("abs_gap", "shed"):
        return None if is_number and 0 <= value < math.inf else "a number from 0 up"
    if name == "time_limit":
        return None if is_number and value >= 0 else "a number from 0 up"
    if name in _WHOLE_NUMBERS:
        least, most = _WHOLE_NUMBERS[name]
        fits = is_number and isinstance(value, Integral) and least <= int(value) <= most
        return (
            None if fits else f"a whole number from {least} " + f"to {most}".replace("to inf", "up")
        )
    if name in ("dc_lines", "interfaces"):
        return None if isinstance(value, bool) else "True or False"
    if name == "settings":
        return None if isinstance(value, Mapping) else "a dictionary of names and values"
    if name in ("cuts", "separators"):
        fits = isinstance(value, Sequence) and all(callable(cut) for cut in value)
        return None if fits else "a list of functions" + " of the model" * (name == "cuts")
    if name in _PROTOCOLS and not isinstance(value, str) and hasattr(value, _PROTOCOLS[name]):
        return None
    angles = value if isinstance(value, tuple) and value else [value]
    if name == "rotation" and all(_is_number(one) and math.isfinite(one) for one in angles):
        return None
    if name in CHOICES:
        degrees = " or degrees" if name == "rotation" else ""
        return None if value in CHOICES[name] else "one of " + ", ".join(CHOICES[name]) + degrees
    if name == "start" and not isinstance(value, str):
        return None  # its reader says what is wrong with it
    if name == "tightening":
        return "an object with a method `probes`"
    return None if isinstance(value, str | os.PathLike) and value != "" else "a path or address"


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def plain(value: Any) -> Any:
    if isinstance(value, dict) and all(_is_number(item) for item in value.values()):
        return dict(value)
    if isinstance(value, tuple):
        return [plain(item) for item in value]
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if isinstance(value, Integral):
        return value if isinstance(value, bool) else int(value)
    if isinstance(value, Real):
        return float(value) if math.isfinite(value) else None
    if value is None or isinstance(value, str):
        return value
    return getattr(value, "__name__", type(value).__name__)
