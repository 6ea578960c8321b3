"""Which backend solves what: the native one where it pays and is ready, and a library otherwise."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import TYPE_CHECKING

from gopf.conic.backends import Attempt, Backend, load_backend
from gopf.conic.interior.library import library
from gopf.conic.program import SEMIDEFINITE, ConicProgram

if TYPE_CHECKING:
    from gopf.conic.backends.native import Native

_NATIVE_FROM = 30
"""Pairs of buses. Below this Clarabel is as quick, and loading the kernels would not be repaid."""
_FALLBACK_UP_TO = 2e5
"""Entries of the semidefinite cones' Hessians. Beyond it Clarabel would hold up the search."""


class Backends:
    """The backends of one run, in one process. `name` is the option's value."""

    def __init__(
        self, name: str, pairs: int, is_stiff: bool = False, needs_lanes: bool = False
    ) -> None:
        """Clarabel often stalls on jumpers, however small the network."""
        self.name = name
        pays = needs_lanes or pairs >= _NATIVE_FROM
        self.is_worth_a_wait = name == "native" or (name == "auto" and pays)
        self.wants_native = self.is_worth_a_wait or (name == "auto" and is_stiff)
        self._native: Native | None = None

    @property
    def native(self) -> Native | None:
        """`None` if it is not wanted, cannot run here, or is still being compiled."""
        if self._native is None and self.wants_native and (kernels := library().kernels()):
            from gopf.conic.backends.native import Native

            self._native = Native(kernels)
        return self._native

    @property
    def other(self) -> Backend:
        return load_backend("gurobi" if self.name == "gurobi" else "clarabel")

    @property
    def is_compiling(self) -> bool:
        return self.wants_native and self.native is None and library().problem is None

    @property
    def warnings(self) -> list[str]:
        """A platform without Numba is no news, unless the native backend was asked for by name."""
        problem = library().problem if self.wants_native else None
        if problem is None or (self.name == "auto" and not library().has_numba):
            return []
        return [f"Clarabel stood in for the native backend: {problem}"]

    def load(self) -> Backend:
        """The one that solves first, imported. A missing package or licence is reported here."""
        return self.native or self.other

    def wait_for_native(self, should_stop: Callable[[], bool] = lambda: False) -> None:
        if self.wants_native:
            library().wait(should_stop)

    def ladder(
        self, program: ConicProgram, attempts: Sequence[Attempt]
    ) -> Iterator[tuple[Backend, Attempt]]:
        """The first attempt on the native backend, and a cold one; then all on the other."""
        if (native := self.native) is not None:
            first = attempts[0]
            yield native, first
            second = first._replace(widening=first.second_widening, change=None)
            yield native, second._replace(tolerance=first.tolerance / 10)
        yield from self.fallbacks(program, attempts)

    def fallbacks(
        self, program: ConicProgram, attempts: Sequence[Attempt], worth: float = 1.0
    ) -> Iterator[tuple[Backend, Attempt]]:
        """`worth` is that of the solve, beside a bound's."""
        entries = sum(b.cones * b.size**2 for b in program.blocks if b.cone in SEMIDEFINITE)
        if self._native is None or entries <= worth * _FALLBACK_UP_TO:
            yield from ((self.other, attempt) for attempt in attempts)
