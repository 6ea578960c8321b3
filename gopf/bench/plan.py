"""Which runs a benchmark consists of."""

import hashlib
import itertools
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from gopf.cases import Case
from gopf.errors import CaseError
from gopf.formats import read_case
from gopf.options import Options


@dataclass(frozen=True, eq=False)
class Run:
    """One case with one configuration. `case` is the error, if it could not be read."""

    name: str
    configuration: str
    case: Case | CaseError
    options: Options

    @cached_property
    def key(self) -> str:
        """Equal for runs of the same problem, from the same start, with the same options."""
        return self.key_with()

    def key_with(self, **changes: object) -> str:
        options = self.options.to_dict() | changes
        # The network's digest covers the first, no run sets the others, and older keys lack all.
        unkeyed = *self.options.model, "start", "explain"
        options = {name: value for name, value in options.items() if name not in unkeyed}
        digest = hashlib.sha256(json.dumps(options, sort_keys=True).encode())
        if isinstance(self.case, CaseError):
            digest.update(ascii(self.case).encode())
        else:
            network = self.case.network
            buses, generators = network.buses, network.generators
            digest.update(network.digest.encode())
            for start in (buses.vm_start, buses.va_start, generators.pg_start, generators.qg_start):
                digest.update(start.astype("<f8").tobytes())
        return digest.hexdigest()[:16]


def plan_runs(sources: Sequence[str], grid: Mapping[str, Sequence[Any]]) -> list[Run]:
    """Each case with each combination of the options' values."""
    configurations = _configurations(grid)
    read = cache(_read)
    cases = {
        source: [read(source, **options.model) for options in configurations.values()]
        for source in sources
    }
    names = {
        source: next((case.name for case in readings if isinstance(case, Case)), source)
        for source, readings in cases.items()
    }
    uses, runs = Counter(names.values()), []
    for source, readings in cases.items():
        name = names[source] if uses[names[source]] == 1 else source
        for (label, options), case in zip(configurations.items(), readings, strict=True):
            runs.append(Run(name, label, case, options))
    return runs


def _configurations(grid: Mapping[str, Sequence[Any]]) -> dict[str, Options]:
    """By a label that gives the relaxation, and the other options that vary."""
    varying = [name for name, values in grid.items() if name != "relaxation" and len({*values}) > 1]
    configurations = {}
    for values in itertools.product(*grid.values()):
        # One worker, unless asked otherwise, makes counts repeatable and times comparable.
        chosen: dict[str, Any] = {"workers": 1, "explain": "off"}
        chosen |= zip(grid, values, strict=True)
        options = Options(**chosen)
        settings = (f"{name.replace('_', '-')}={chosen[name]}" for name in varying)
        configurations[" ".join([str(options.relaxation), *settings])] = options
    return configurations


def _read(source: str, **model: Any) -> Case | CaseError:
    try:
        return read_case(source, **model)
    except CaseError as error:
        return error
