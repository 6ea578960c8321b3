"""Works out what a case file returns."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np

from gopf.matpower.columns import INDEX_FUNCTIONS
from gopf.matpower.language import operations, subscripts, syntax
from gopf.matpower.language.operations import Array, EvaluationError, Value, numeric, scalar
from gopf.matpower.language.parser import parse
from gopf.matpower.language.syntax import Expression, LineError, Statement

Path = tuple[str, ...]


class Outcome(NamedTuple):
    """The variables after the last statement, and the names of those that the function returns.

    `row_lines` has the line of each row, for the tables that were written out row by row.
    """

    outputs: list[str]
    variables: dict[str, Any]
    row_lines: dict[Path, list[int]]


def interpret(text: str) -> Outcome:
    program = parse(text)
    interpreter = _Interpreter()
    with np.errstate(all="ignore"):
        interpreter.run(program.statements)
    return Outcome(program.outputs, interpreter.variables, interpreter.row_lines)


class _Interpreter:
    def __init__(self) -> None:
        self.variables: dict[str, Any] = {}
        self.row_lines: dict[Path, list[int]] = {}
        self._budget = operations.Budget()
        self._ends: list[int] = []

    # Statements

    def run(self, statements: list[Statement]) -> None:
        for statement in statements:
            try:
                self._run(statement)
            except EvaluationError as error:
                raise LineError(statement.line, str(error)) from None

    def _run(self, statement: Statement) -> None:
        match statement:
            case syntax.Assign(_, syntax.Reference(path, None), expression):
                self._assign(path, expression)
            case syntax.Assign(_, syntax.Reference(path, list(arguments)), expression):
                self._assign_part(path, arguments, self._copy(self._number(expression)))
            case syntax.Unpack(_, names, function):
                self._unpack(names, function)
            case syntax.DefineConstants():
                for function, outputs in INDEX_FUNCTIONS.items():
                    self._unpack(list(outputs), function)
            case syntax.If(_, condition, then, otherwise):
                holds = operations.truth(self._copy(self._number(condition)))
                self.run(then if holds.size and holds.all() else otherwise)

    def _assign(self, path: Path, expression: Expression) -> None:
        value = self._value(expression)
        self._store(path, self._copy(value) if isinstance(value, np.ndarray) else value)
        if isinstance(expression, syntax.Matrix):
            lines = [line for row in expression.rows for line in _lines(row)]
            if len(lines) == len(numeric(value)):
                self.row_lines[path] = lines

    def _assign_part(self, path: Path, arguments: list[Expression], values: Array) -> None:
        array = numeric(self._look_up(path))
        place = self._subscripts(array, arguments)
        if array.dtype == bool and values.dtype != bool:
            array = self._copy(array).astype(float)
            self._store(path, array)
        subscripts.assign(array, place, values, self._budget)

    def _unpack(self, names: list[str], function: str) -> None:
        if function not in INDEX_FUNCTIONS:
            raise EvaluationError(f"the function '{function}' is not supported")
        values = INDEX_FUNCTIONS[function].values()
        if len(names) > len(values):
            raise EvaluationError(f"{function} returns {len(values)} values, not {len(names)}")
        self._budget.spend(1000 * len(names))  # A variable takes far longer than a number.
        for name, value in zip(names, values, strict=False):
            self._store((name,), np.array([[float(value)]]))

    # Variables

    def _store(self, path: Path, value: Value) -> None:
        if path[0] in ("Inf", "NaN"):
            # The scanner has already read these as numbers.
            raise EvaluationError(f"'{path[0]}' cannot be redefined")
        struct = self.variables
        for name in path[:-1]:
            if _is_empty(struct.get(name)):
                struct[name] = {}
            if not isinstance(struct[name], dict):
                raise EvaluationError(f"'{name}' is not a struct")
            struct = struct[name]
        struct[path[-1]] = value
        self.row_lines.pop(path, None)

    def _look_up(self, path: Path) -> Value:
        value: Any = self.variables
        for name in path:
            if not isinstance(value, dict) or name not in value:
                raise EvaluationError(
                    f"'{'.'.join(path)[:80]}' is neither defined nor a supported function"
                )
            value = value[name]
        if isinstance(value, dict):
            raise EvaluationError(f"the struct '{'.'.join(path)[:80]}' cannot be used as a whole")
        return value

    def _copy(self, array: Array) -> Array:
        """Parts are assigned in place, so no two variables may share an array."""
        self._budget.spend(array.size)
        return array.copy()

    # Expressions

    def _number(self, expression: Expression) -> Array:
        return numeric(self._value(expression))

    def _value(self, expression: Expression) -> Value:
        match expression:
            case syntax.Literal(value):
                return value if isinstance(value, str) else np.array([[value]])
            case syntax.Reference():
                return self._reference(expression)
            case syntax.Unary(operator, operand):
                inner = self._value(operand)
                if operator == "'" and isinstance(inner, list):
                    return inner
                return operations.unary(operator, numeric(inner), self._budget)
            case syntax.Chain(first, rest):
                result = self._number(first)
                for operator, right in rest:
                    result = operations.binary(operator, result, self._number(right), self._budget)
                return result
            case syntax.Range():
                start, step, stop = (scalar(self._value(part)) for part in expression)
                return operations.make_range(start, step, stop, self._budget)
            case syntax.Matrix(rows):
                return self._matrix(rows)
            case syntax.Cell(rows):
                return [self._value(entry) for row in rows for entry in row.entries]
            case syntax.Last() if self._ends:
                return np.array([[float(self._ends[-1])]])
        raise EvaluationError("':' and 'end' are only allowed as subscripts")

    def _reference(self, reference: syntax.Reference) -> Value:
        path, arguments = reference
        if len(path) == 1 and path[0] not in self.variables:
            if path[0] in operations.CONSTANTS and not arguments:
                return np.array([[operations.CONSTANTS[path[0]]]])
            if path[0] in operations.FUNCTIONS:
                values = [self._number(argument) for argument in arguments or []]
                return operations.call(path[0], values, self._budget)
        value = self._look_up(path)
        if arguments is None:
            return value
        array = numeric(value)
        return subscripts.read(array, self._subscripts(array, arguments), self._budget)

    def _subscripts(self, array: Array, arguments: list[Expression]) -> subscripts.Subscripts:
        values: subscripts.Subscripts = []
        for argument, end in zip(arguments, subscripts.extents(array, len(arguments)), strict=True):
            self._ends.append(end)
            is_colon = isinstance(argument, syntax.Everything)
            values.append(None if is_colon else self._number(argument))
            self._ends.pop()
        return values

    def _matrix(self, rows: list[syntax.Row | syntax.PlainRows]) -> Array:
        blocks = [(_lines(row)[0], self._block(row)) for row in rows]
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

    def _block(self, row: syntax.Row | syntax.PlainRows) -> Array:
        if isinstance(row, syntax.PlainRows):
            return np.frombuffer(row.numbers).reshape(len(row.lines), -1)
        try:
            entries = [part for entry in row.entries if (part := self._number(entry)).size]
            if len({len(entry) for entry in entries}) > 1:
                raise EvaluationError("the parts of this row differ in height")
            self._budget.spend(sum(entry.size for entry in entries))
        except EvaluationError as error:
            raise LineError(row.line, str(error)) from None
        return np.hstack(entries) if entries else np.zeros((0, 0))


def _lines(row: syntax.Row | syntax.PlainRows) -> list[int]:
    return row.lines if isinstance(row, syntax.PlainRows) else [row.line]


def _is_empty(value: Value | None) -> bool:
    return value is None or (isinstance(value, np.ndarray) and value.size == 0)
