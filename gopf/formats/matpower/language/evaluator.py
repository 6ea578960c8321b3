"""The value of an expression."""

from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from gopf.formats.matpower.language import functions, operations, subscripts, syntax
from gopf.formats.matpower.language.operations import (
    Array,
    BudgetError,
    CellArray,
    Characters,
    EvaluationError,
    Value,
    WorkBudget,
    numeric,
    scalar,
)
from gopf.formats.matpower.language.syntax import Expression, FatalError, LineError
from gopf.formats.matpower.language.variables import Namespace, known

CaseLoader = Callable[[str, bool], dict[str, Any] | None]
"""The struct of the case of a name, or `None` if there is none. The flag is set for `loadcase`,
and not for a case's function that is called directly."""


class Evaluator:
    def __init__(
        self, variables: Namespace, budget: WorkBudget, load: CaseLoader | None, local: set[str]
    ) -> None:
        self._variables, self._budget, self._load = variables, budget, load
        self._local_functions = local
        self._ends: list[int] = []

    def number(self, expression: Expression) -> Array:
        return numeric(self.value(expression))

    def holds(self, condition: Expression) -> bool:
        values = self.number(condition)
        self._budget.spend(values.size)
        return bool(values.size and operations.truth(values).all())

    def value(self, expression: Expression) -> Value:
        self._budget.step()
        match expression:
            case syntax.Literal(value):
                return value if isinstance(value, str) else np.array([[value]])
            case syntax.Reference():
                return self._reference(expression)
            case syntax.Content(cells, subscript):
                return self._content(self._reference(cells), subscript)
            case syntax.Unary(operator, operand):
                inner = self.value(operand)
                if operator == "'" and isinstance(inner, list):
                    return self._cells(inner, operations.shape_of(inner)[::-1])
                return operations.unary(operator, numeric(inner), self._budget)
            case syntax.Chain(first, rest):
                return self._chain(first, rest)
            case syntax.Range():
                start, step, stop = (scalar(self.value(part)) for part in expression)
                return operations.make_range(start, step, stop, self._budget)
            case syntax.Matrix(rows):
                return self._matrix(rows)
            case syntax.CellLiteral(rows):
                entries = [self.value(entry) for row in rows for entry in row.entries]
                return self._cells(entries, (len(rows), len(entries) // max(len(rows), 1)))
            case syntax.Last() if self._ends:
                return np.array([[float(self._ends[-1])]])
            case syntax.Unparsed(error):
                raise error.with_traceback(None)
        raise EvaluationError("':' and 'end' are only allowed as subscripts")

    def subscripts(self, array: Array, arguments: list[Expression]) -> subscripts.Subscripts:
        values: subscripts.Subscripts = []
        for argument, end in zip(arguments, subscripts.extents(array, len(arguments)), strict=True):
            self._ends.append(end)
            try:
                is_colon = isinstance(argument, syntax.Everything)
                values.append(None if is_colon else self.number(argument))
            finally:
                self._ends.pop()
        return values

    def refuse_local(self, function: str) -> None:
        """The file's own function would come before any other of that name."""
        if function in self._local_functions:
            raise EvaluationError(f"the local function '{function}' is not supported")

    def _chain(self, first: Expression, rest: list[tuple[str, Expression]]) -> Array:
        """Not through `number`, whose frames would overflow the stack at the deepest nesting."""
        result = numeric(self.value(first))
        for operator, right in rest:
            is_lazy = operator in ("&&", "||") and result.size == 1
            if is_lazy and operations.truth(result).item() == (operator == "||"):
                return operations.truth(result)
            result = operations.binary(operator, result, numeric(self.value(right)), self._budget)
        return result

    def _cells(self, entries: list[Any], shape: tuple[int, ...]) -> CellArray:
        self._budget.spend(len(entries))
        cells = CellArray(entries)
        cells.shape = shape
        return cells

    def _content(self, cells: Value, subscript: Expression) -> Value:
        if not operations.is_cell_vector(cells):
            raise EvaluationError("'{' needs a cell array of one row or column")
        places = np.arange(len(cells))[None]
        chosen = subscripts.read(places, self.subscripts(places, [subscript]), self._budget)
        return known(cells[int(scalar(chosen))])

    def _reference(self, reference: syntax.Reference) -> Value:
        path, arguments = reference
        value = self._variables.find(path)
        if value is None and len(path) == 1:
            value, arguments = self._call(path[0], arguments or []), None
        if value is None:
            name = ".".join(path)[:80]
            raise EvaluationError(f"'{name}' is neither defined nor a supported function")
        if arguments is None:
            return value
        array = numeric(value)
        return subscripts.read(array, self.subscripts(array, arguments), self._budget)

    def _call(self, name: str, arguments: list[Expression]) -> Value | None:
        self.refuse_local(name)
        if name in functions.NAMES:
            return functions.call(name, [self.value(part) for part in arguments], self._budget)
        if self._load is None:
            return None
        if name != "loadcase":
            return None if arguments else self._load(name, False)
        match [self.value(argument) for argument in arguments]:
            case [str(case)]:
                return self._load(case, True)
            case [{"version": str("2")} as struct]:
                return struct
        raise EvaluationError("'loadcase' takes the name of a case")

    def _matrix(self, rows: list[syntax.Row | syntax.PlainRows]) -> Value:
        values = [self._row(row) for row in rows]
        if any(isinstance(value, str) for value in values):
            return _characters(values)
        blocks = [
            (syntax.lines_of(row)[0], numeric(v)) for row, v in zip(rows, values, strict=True)
        ]
        blocks = [(line, block) for line, block in blocks if block.size]
        if not blocks:
            return np.zeros((0, 0))
        widths: Counter[int] = Counter()
        for _, block in blocks:
            widths[block.shape[1]] += len(block)
        usual = widths.most_common(1)[0][0]
        for line, block in blocks:
            if block.shape[1] != usual:
                raise LineError(
                    line, f"this row has {block.shape[1]} entries where others have {usual}"
                )
        return np.vstack([block for _, block in blocks])

    def _row(self, row: syntax.Row | syntax.PlainRows) -> Array | str:
        if isinstance(row, syntax.PlainRows):
            self._budget.step(len(row.lines))
            self._budget.spend(len(row.numbers) * bool(self._budget.loops))
            return np.frombuffer(row.numbers).reshape(len(row.lines), -1)
        try:
            entries = [self.value(entry) for entry in row.entries]
            if all(isinstance(entry, str) for entry in entries):
                self._budget.spend(sum(len(str(entry)) for entry in entries))
                return "".join(map(str, entries))
            return operations.join([numeric(entry) for entry in entries], 1, self._budget)
        except EvaluationError as error:
            raise at_line(row.line, error) from None


def at_line(line: int, error: EvaluationError) -> LineError:
    return (FatalError if isinstance(error, BudgetError) else LineError)(line, str(error))


def _characters(rows: list[Array | str]) -> Value:
    texts = [row for row in rows if isinstance(row, str)]
    if len(texts) < len(rows):
        raise EvaluationError("expected numbers, found text among the rows")
    return texts[0] if len(texts) == 1 else Characters(texts, max(map(len, texts)))
