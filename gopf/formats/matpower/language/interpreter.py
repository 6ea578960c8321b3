"""Works out what a case file returns, statement by statement."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from gopf.formats.matpower.language import subscripts, syntax
from gopf.formats.matpower.language.evaluator import CaseLoader, Evaluator, at_line
from gopf.formats.matpower.language.operations import EvaluationError, Unknown, WorkBudget, numeric
from gopf.formats.matpower.language.parser import parse
from gopf.formats.matpower.language.syntax import Expression, FatalError, LineError, Path, Statement
from gopf.formats.matpower.language.variables import Namespace, UnknownError
from gopf.tables.columns import INDEX_FUNCTIONS


class ScriptResult(NamedTuple):
    """The variables after the last statement, and the names of those that the function returns.

    `row_lines` has the line of each row, for the tables that were written out row by row.
    """

    outputs: list[str]
    variables: dict[str, Any]
    row_lines: dict[Path, list[int]]


def interpret(
    text: str,
    *,
    defers_errors: bool = False,
    load: CaseLoader | None = None,
    budget: WorkBudget | None = None,
) -> ScriptResult:
    """With `defers_errors`, what a failing statement would change becomes `Unknown`.

    So does all that is computed from it, and the caller sees whether anything it needs is left.
    """
    program = parse(text)
    interpreter = _Interpreter(defers_errors, load, budget or WorkBudget(), program.local_functions)
    with np.errstate(all="ignore"):
        interpreter.run(program.statements)
    return ScriptResult(
        program.outputs, interpreter.variables.values, interpreter.variables.row_lines
    )


class _Interpreter:
    def __init__(
        self, defers_errors: bool, load: CaseLoader | None, budget: WorkBudget, local: set[str]
    ) -> None:
        self._defers_errors, self._budget = defers_errors, budget
        self.variables = Namespace(budget)
        self._evaluator = Evaluator(self.variables, budget, load, local)
        self._loops_outside = budget.loops

    def run(self, statements: list[Statement]) -> str | None:
        """The word of the jump that ended the statements early, if one did."""
        for statement in statements:
            try:
                self._budget.step()
                if jump := self._run(statement):
                    return jump
            except EvaluationError as error:
                self._fail(statement, at_line(statement.line, error))
            except LineError as error:
                self._fail(statement, error)
            except RecursionError:  # Each loaded case nests on top of the one that loads it.
                raise FatalError(statement.line, "nested too deep") from None
        return None

    def _fail(self, statement: Statement, error: LineError) -> None:
        may_wait = self._defers_errors and not isinstance(error, FatalError)
        targets = syntax.targets_of([statement]) if may_wait else None
        if targets is None or any(path[0] in ("Inf", "NaN") for path in targets):
            raise error.with_traceback(None) from None
        unknown = Unknown(error.line, str(error))
        for path in targets:
            self.variables.spoil(
                path, error.unknown if isinstance(error, UnknownError) else unknown
            )
        try:
            self._budget.step(len(targets))
        except EvaluationError as excess:
            raise at_line(statement.line, excess) from None

    def _run(self, statement: Statement) -> str | None:
        match statement:
            case syntax.Assign(_, syntax.Reference(path, None), expression):
                self._assign(path, expression)
            case syntax.Assign(line, syntax.Reference(path, list(arguments)), expression):
                self._assign_part(line, path, arguments, expression)
            case syntax.Unpack(_, names, call):
                self._unpack(names, call)
            case syntax.DefineConstants():
                for function, outputs in INDEX_FUNCTIONS.items():
                    self._unpack(list(outputs), syntax.Reference((function,), None))
            case syntax.Clear(_, names):
                for name in names or list(self.variables.values):
                    self.variables.store((name,), "")  # which forgets the lines of its rows
                    del self.variables.values[name]
            case syntax.If(_, condition, then, otherwise):
                return self.run(then if self._evaluator.holds(condition) else otherwise)
            case syntax.For(_, name, values, body):
                return self._repeat(self._columns(name, values), body)
            case syntax.While(_, condition, body):
                return self._repeat(iter(lambda: self._evaluator.holds(condition), False), body)
            case syntax.Jump(_, word):
                if word != "return" and self._budget.loops == self._loops_outside:
                    raise EvaluationError(f"'{word}' is only allowed in a loop")
                return word
            case syntax.Abort(line):
                raise FatalError(line, "the file stops here with an 'error' of its own")
            case syntax.Unsupported(_, error, _):
                raise error.with_traceback(None)
        return None

    def _repeat(self, passes: Iterable[object], body: list[Statement]) -> str | None:
        self._budget.loops += 1
        try:
            for _ in passes:
                if (jump := self.run(body)) in ("break", "return"):
                    return jump if jump == "return" else None
        finally:
            self._budget.loops -= 1
        return None

    def _columns(self, name: str, expression: Expression) -> Iterator[None]:
        """Gives the variable each column in turn."""
        values = self.variables.copy(self._evaluator.number(expression))
        self._budget.step(values.shape[1])
        self.variables.store((name,), np.zeros((0, 0)))
        for column in values.T if len(values) else ():
            self.variables.store((name,), column[:, None])
            yield

    def _assign(self, path: Path, expression: Expression) -> None:
        value = self.variables.copy(self._evaluator.value(expression))
        self.variables.store(path, value)
        if isinstance(expression, syntax.Matrix) and isinstance(value, np.ndarray):
            lines = [line for row in expression.rows for line in syntax.lines_of(row)]
            if len(lines) == len(value):
                self.variables.row_lines[path] = lines

    def _assign_part(
        self, line: int, path: Path, arguments: list[Expression], expression: Expression
    ) -> None:
        variables, values = self.variables, self.variables.copy(self._evaluator.number(expression))
        found, lines = variables.find(path), variables.row_lines.get(path)
        array = np.zeros((0, 0), values.dtype) if found is None else numeric(found)
        place = self._evaluator.subscripts(array, arguments)
        if isinstance(expression, syntax.Matrix) and not expression.rows:
            array, kept = subscripts.delete(array, place, self._budget)
            lines = lines and [lines[row] for row in kept]
        else:
            if array.dtype == bool and values.dtype != bool:
                array = variables.copy(array).astype(float)
            array = subscripts.assign(array, place, values, self._budget)
        if array is not found:
            variables.store(path, array)
            if lines:
                variables.row_lines[path] = lines + [line] * (len(array) - len(lines))

    def _unpack(self, names: list[str], call: syntax.Reference) -> None:
        function, values = ".".join(call.path)[:80], list[float]()
        self._evaluator.refuse_local(function)
        if function in INDEX_FUNCTIONS and not call.arguments:
            values += INDEX_FUNCTIONS[function].values()
        elif function == "size" and len(names) == 2 and len(call.arguments or []) == 1:
            values += self._evaluator.number(call).ravel().tolist()
        else:
            raise EvaluationError(f"the function '{function}' is not supported")
        if len(names) > len(values):
            raise EvaluationError(f"{function} returns {len(values)} values, not {len(names)}")
        self._budget.spend(1000 * len(names))  # A variable takes far longer than a number.
        for name, value in zip(names, values, strict=False):
            self.variables.store((name,), np.array([[float(value)]]))
