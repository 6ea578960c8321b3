"""The variables of a case file, and the line that each row of a table came from."""

from typing import Any

import numpy as np

from gopf.formats.matpower import limits
from gopf.formats.matpower.language.operations import EvaluationError, Unknown, Value, WorkBudget
from gopf.formats.matpower.language.syntax import LineError, Path


class UnknownError(LineError):
    """An expression needs what an earlier statement could not give."""

    def __init__(self, unknown: Unknown) -> None:
        super().__init__(unknown.line, unknown.cause)
        self.unknown = unknown


class Namespace:
    def __init__(self, budget: WorkBudget) -> None:
        self.values: dict[str, Any] = {}
        self.row_lines: dict[Path, list[int]] = {}
        self._budget = budget

    def find(self, path: Path) -> Value | None:
        value: Any = self.values
        for name in path:
            value = known(value.get(name)) if isinstance(value, dict) else None
        return value

    def store(self, path: Path, value: Value) -> None:
        if path[0] in ("Inf", "NaN"):
            # The scanner has already read these as numbers.
            raise EvaluationError(f"'{path[0]}' cannot be redefined")
        struct = self.values
        for name in path[:-1]:
            if _is_empty(known(struct.get(name))):
                struct[name] = {}
            if not isinstance(struct[name], dict):
                raise EvaluationError(f"'{name}' is not a struct")
            struct = struct[name]
        if isinstance(struct.get(path[-1]), dict):
            self._budget.spend(len(self.row_lines))
            self.row_lines = {p: r for p, r in self.row_lines.items() if p[: len(path)] != path}
        self.row_lines.pop(path, None)
        struct[path[-1]] = value

    def spoil(self, path: Path, unknown: Unknown) -> None:
        """Mark `path`, or the first thing on the way to it that is no struct, as not known."""
        struct = self.values
        for depth, name in enumerate(path, 1):
            if not isinstance(struct.setdefault(name, {}), dict) or depth == len(path):
                break
            struct = struct[name]
        if not isinstance(struct[name], Unknown):
            struct[name] = unknown

    def copy(self, value: Any, depth: int = 0) -> Any:
        """Parts are assigned in place, so no two variables may share an array or a struct."""
        if isinstance(value, np.ndarray):
            self._budget.spend(value.size)
            return value.copy()
        if not isinstance(value, dict):
            return value
        if depth > limits.MAX_NESTING:
            raise EvaluationError(f"a struct is nested more than {limits.MAX_NESTING} deep")
        self._budget.spend(100 * len(value))  # A field takes far longer than a number.
        return {name: self.copy(field, depth + 1) for name, field in value.items()}


def known(value: Any) -> Any:
    if isinstance(value, Unknown):
        raise UnknownError(value)
    return value


def _is_empty(value: Value | None) -> bool:
    return value is None or (isinstance(value, np.ndarray) and value.size == 0)
