"""Which runs a benchmark consists of."""

import hashlib
import os
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

from gopf.api.cases import CaseSource, as_case
from gopf.api.shapes import distinct
from gopf.bench.configurations import Configuration, keyed_text
from gopf.cases import Case
from gopf.errors import CaseError
from gopf.options import Options


@dataclass(frozen=True, eq=False)
class Run:
    """One case with one configuration. `case` is the error, if it could not be read."""

    name: str
    configuration: Configuration
    case: Case | CaseError

    @property
    def options(self) -> Options:
        return self.configuration.options

    @cached_property
    def key(self) -> str:
        """Equal for runs of the same problem, from the same start, with the same options."""
        return self.key_with(self.options)

    def key_with(self, options: Options, **changes: object) -> str:
        digest = hashlib.sha256(keyed_text(options, **changes).encode())
        if isinstance(self.case, CaseError):
            digest.update(ascii(self.case).encode())
        else:
            network = self.case.network
            buses, generators = network.buses, network.generators
            digest.update(network.digest.encode())
            for start in (buses.vm_start, buses.va_start, generators.pg_start, generators.qg_start):
                digest.update(start.astype("<f8").tobytes())
        return digest.hexdigest()[:16]


def plan_runs(sources: Sequence[CaseSource], configurations: Sequence[Configuration]) -> list[Run]:
    """Each case with each configuration. Cases of one name go by their paths, or get a number."""
    sources = list({s if isinstance(s, str) else id(s): s for s in sources}.values())
    cases = [_readings(source, configurations) for source in sources]
    paths = [os.fspath(s) if isinstance(s, str | os.PathLike) else None for s in sources]
    names = [
        next((case.name for case in readings if isinstance(case, Case)), path or "case")
        for path, readings in zip(paths, cases, strict=True)
    ]
    uses = Counter(names)
    names = [name if uses[name] == 1 else p or name for name, p in zip(names, paths, strict=True)]
    return [
        Run(name, configuration, case)
        for name, readings in zip(distinct(names), cases, strict=True)
        for configuration, case in zip(configurations, readings, strict=True)
    ]


def _readings(
    source: CaseSource, configurations: Sequence[Configuration]
) -> list[Case | CaseError]:
    @cache
    def read(**model: Any) -> Case | CaseError:
        try:
            return as_case(source, **model)
        except CaseError as error:
            return error

    return [read(**configuration.options.model) for configuration in configurations]
