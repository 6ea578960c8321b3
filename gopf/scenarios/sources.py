"""Where scenarios come from. Each is made only when its turn comes."""

import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence, Sized
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import numpy as np

from gopf.api.cases import as_case
from gopf.arrays import Floats
from gopf.cases import Case
from gopf.errors import InputError
from gopf.formats.pandapower import is_net
from gopf.scenarios.load_files import read_loads
from gopf.scenarios.scenario import Scenario, rows_of_element
from gopf.tables import number


@dataclass(frozen=True)
class Source:
    """Calling it gives the scenarios. A folder is only extended if `identity` agrees."""

    identity: dict[str, Any]
    count: int | None
    make: Any
    is_repeatable: bool = True
    warnings: list[str] = field(default_factory=list)

    def __call__(self) -> Iterator[Scenario]:
        return iter(self.make())


def source_of(base: Case, seed: int, spread: float | None, **given: Any) -> Source:
    """Exactly one of `scenarios`, `loads`, `sample`, `scale` and `outages` is given."""
    chosen = {name: value for name, value in given.items() if value is not None}
    if len(chosen) != 1:
        raise InputError(f"a batch needs exactly one of {', '.join(given)}")
    ((kind, value),) = chosen.items()
    if (spread is None) == (kind == "sample"):
        raise InputError("sample and spread are given together")
    if kind == "sample":
        return _samples(base, value, spread, seed)
    if kind == "loads" or (kind == "scenarios" and isinstance(value, str | os.PathLike)):
        loads = read_loads(value, base)
        return Source({"kind": "loads"}, len(loads.names), loads.scenarios, warnings=loads.warnings)
    return {"scale": _scaled, "outages": _outages, "scenarios": _cases}[kind](base, value)


def _own_loads(base: Case) -> Floats:
    return np.array([base.tables.bus["PD"], base.tables.bus["QD"]])


def _samples(base: Case, count: Any, spread: Any, seed: int) -> Source:
    if not isinstance(count, Integral) or isinstance(count, bool) or count < 1:
        raise InputError(f"sample must be a whole number from 1 up, not {count!r}")
    if not (isinstance(spread, Real) and 0 <= float(spread) <= 1):
        raise InputError(f"spread must be a fraction from 0 to 1, not {spread!r}")
    loads, width = _own_loads(base), float(spread)

    def make() -> Iterator[Scenario]:
        for k in range(1, int(count) + 1):
            factors = np.random.default_rng([seed, k]).uniform(1 - width, 1 + width, loads.shape[1])
            yield Scenario(str(k), loads * factors)

    return Source({"kind": "sample", "spread": width, "seed": int(seed)}, int(count), make)


def _scaled(base: Case, factors: Any) -> Source:
    factors = list(factors) if isinstance(factors, Iterable) else [factors]
    for factor in factors:
        if not (isinstance(factor, Real) and 0 <= float(factor) < math.inf):
            raise InputError(f"a scale factor must be a number from 0 up, not {factor!r}")
    different = list(dict.fromkeys(map(float, factors)))
    loads = _own_loads(base)
    return Source(
        {"kind": "scale"},
        len(different),
        lambda: (Scenario(number(k), k * loads) for k in different),
    )


def _outages(base: Case, table: Any) -> Source:
    if table not in ("branch", "gen"):
        raise InputError(f"outages must be branch or gen, not {table!r}")
    in_service = (base.network.branches if table == "branch" else base.network.generators).row
    rows = in_service[(in_service > 0) & (in_service <= len(base.tables.named(table)))].tolist()
    firsts = dict.fromkeys(rows_of_element(base, table, row)[0] + 1 for row in rows)
    scenarios = [Scenario(f"{table}_{row}", outage=(table, row)) for row in firsts]
    return Source({"kind": "outages"}, len(scenarios), lambda: scenarios)


def _cases(base: Case, cases: Any) -> Source:
    """A mapping names them, and otherwise they are numbered from 1."""
    if (
        not isinstance(cases, Iterable)
        or is_net(cases)
        or (isinstance(cases, Mapping) and "bus" in cases)
    ):
        raise InputError("scenarios are a load file, several cases, or cases by their names")
    own = base.options.differences(base.tables.dialect.options)

    def make() -> Iterator[Scenario]:
        seen = set()
        for name, source in cases.items() if isinstance(cases, Mapping) else enumerate(cases, 1):
            if (text := str(name)) in seen:
                raise InputError(f"two scenarios are named {text!r}")
            seen.add(text)
            try:
                case = as_case(source, **own)
            except InputError as error:
                raise type(error)(f"scenario {text}: {error}") from None
            yield Scenario(text, case=case)

    count = len(cases) if isinstance(cases, Sized) else None
    return Source({"kind": "cases"}, count, make, isinstance(cases, Mapping | Sequence))
