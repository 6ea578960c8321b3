"""Tokens to the syntax tree of an expression, by recursive descent."""

from collections.abc import Iterator
from contextlib import contextmanager

from gopf.formats.matpower import limits
from gopf.formats.matpower.language import syntax
from gopf.formats.matpower.language.scanner import Scanner, Token, stray_character
from gopf.formats.matpower.language.syntax import Expression, FatalError, LineError

_LEVELS = ["||", "&&", "|", "&", "== ~= < <= > >=", ":", "+ -", "* / .* ./"]
_PRECEDENCE = {symbol: level for level, group in enumerate(_LEVELS) for symbol in group.split()}
_PREFIXES = ("+", "-", "~")
EVALUATORS = ("eval", "evalc", "evalin", "assignin")
"""Functions that can change other variables than those to the left of `=`."""


class ExpressionParser:
    def __init__(self, text: str) -> None:
        self._scanner = Scanner(text)
        self._token = self._scanner.next_token()
        self._depth = 0
        self._in_table = False  # Directly inside [] or {}, where a space separates entries.

    def _expression(self, lowest: int = 0) -> Expression:
        """An expression whose operators all have at least the precedence `lowest`."""
        result = self._signed()
        while (level := self._operator_level()) >= lowest:
            rest = []
            while self._operator_level() == level:
                rest.append((self._advance().kind, self._expression(level + 1)))
            is_range = level == _PRECEDENCE[":"]
            result = self._range(result, rest) if is_range else syntax.Chain(result, rest)
        return result

    def _operator_level(self) -> int:
        """The precedence of the current token as a binary operator, or -1."""
        token = self._token
        # [a -b] has two entries; [a - b] and [a-b] have one.
        if token.kind in _PREFIXES and self._may_start_entry() and not self._scanner.at_space():
            return -1
        return _PRECEDENCE.get(token.kind, -1)

    def _range(self, start: Expression, rest: list[tuple[str, Expression]]) -> Expression:
        if len(rest) > 2:
            raise LineError(self._token.line, "a range has at most two colons")
        step = rest[0][1] if len(rest) == 2 else syntax.Literal(1.0)
        return syntax.Range(start, step, rest[-1][1])

    def _signed(self) -> Expression:
        if self._token.kind not in _PREFIXES:
            return self._power()
        with self._nested(self._in_table):
            return syntax.Unary(self._advance().kind, self._signed())

    def _power(self) -> Expression:
        power = self._raised(self._primary())
        return self._raised(syntax.Unary("'", power)) if self._accept("transpose") else power

    def _raised(self, base: Expression) -> Expression:
        rest: list[tuple[str, Expression]] = []
        while self._token.kind in ("^", ".^"):
            rest.append((self._advance().kind, self._exponent()))
        return syntax.Chain(base, rest) if rest else base

    def _exponent(self) -> Expression:
        if self._token.kind not in _PREFIXES:
            return self._primary()
        exponent = syntax.Unary(self._advance().kind, self._primary())
        if self._token.kind in ("^", ".^"):
            # MATLAB and Octave group a^-b^c differently.
            raise self._unexpected("parentheses around the signed exponent")
        return exponent

    def _primary(self) -> Expression:
        token = self._token
        match token.kind:
            case "number":
                return syntax.Literal(float(self._advance().text.lower().replace("d", "e")))
            case "string":
                quote = self._advance().text[0]
                return syntax.Literal(token.text[1:-1].replace(2 * quote, quote))
            case "name" if token.text == "end":
                self._advance()
                return syntax.Last()
            case "name":
                return self._content_of(self._reference())
            case "(":
                with self._nested():
                    self._advance()
                    inner = self._expression()
                self._expect(")")
                return inner
            case "[":
                return syntax.Matrix(self._rows("]"))
            case "{":
                return syntax.CellLiteral(
                    [row for row in self._rows("}") if isinstance(row, syntax.Row)]
                )
        raise self._unexpected("a value")

    def _reference(self) -> syntax.Reference:
        if self._token.text in EVALUATORS:
            raise LineError(self._token.line, f"unsupported statement, with {show(self._token)}")
        path = [self._name()]
        while self._accept("."):
            path.append(self._name())
            self._check_depth(len(path))
        has_arguments = self._token.kind == "(" and not self._may_start_entry()
        return syntax.Reference(tuple(path), self._arguments() if has_arguments else None)

    def _content_of(self, reference: syntax.Reference) -> Expression:
        if self._token.kind != "{" or self._may_start_entry():
            return reference
        with self._nested():
            self._advance()
            subscript = self._expression()
        self._expect("}")
        return syntax.Content(reference, subscript)

    def _arguments(self) -> list[Expression]:
        arguments: list[Expression] = []
        with self._nested():
            self._advance()
            while self._token.kind != ")":
                if arguments:
                    self._expect(",", "',' or ')'")
                arguments.append(syntax.Everything() if self._accept(":") else self._expression())
        self._advance()
        return arguments

    # Tables

    def _rows(self, closing: str) -> list[syntax.Row | syntax.PlainRows]:
        opening = self._token
        rows: list[syntax.Row | syntax.PlainRows] = []
        with self._nested(in_table=True):
            # The current token is the bracket or a row's end, and the scanner is just past it.
            while self._token.kind != closing:
                if self._token.kind in ("eof", "="):
                    raise self._unexpected(
                        f"the '{closing}' that closes the '{opening.text}' on line {opening.line}"
                    )
                while closing == "]" and (plain := self._scanner.plain_rows()):
                    rows.append(plain)
                self._advance()
                row = self._row(closing)
                if row.entries:
                    rows.append(row)
        self._advance()
        return rows

    def _row(self, closing: str) -> syntax.Row:
        row = syntax.Row(self._token.line, [])
        ends = (closing, "\n", ";", "eof", "=")
        while self._token.kind not in ends:
            row.entries.append(self._expression())
            if not (self._accept(",") or self._token.follows_space or self._token.kind in ends):
                raise self._unexpected("a space or a comma between entries")
        return row

    def _may_start_entry(self) -> bool:
        return self._in_table and self._token.follows_space

    # Tokens

    def _advance(self) -> Token:
        token, self._token = self._token, self._scanner.next_token()
        return token

    def _accept(self, kind: str) -> bool:
        found = self._token.kind == kind
        if found:
            self._advance()
        return found

    def _expect(self, kind: str, description: str | None = None) -> Token:
        if self._token.kind != kind:
            raise self._unexpected(description or f"'{kind}'")
        return self._advance()

    def _name(self) -> str:
        return self._expect("name", "a name").text

    def _unexpected(self, expected: str) -> LineError:
        if self._token.kind == "stray":
            return stray_character(self._token)
        return LineError(self._token.line, f"expected {expected}, found {show(self._token)}")

    @contextmanager
    def _nested(self, in_table: bool = False) -> Iterator[None]:
        outer = self._in_table
        self._depth += 1
        self._check_depth(self._depth)
        self._in_table = in_table
        try:
            yield
        finally:
            self._depth -= 1
            self._in_table = outer

    def _check_depth(self, depth: int) -> None:
        if depth > limits.MAX_NESTING:
            raise FatalError(self._token.line, f"nested more than {limits.MAX_NESTING} deep")


def show(token: Token) -> str:
    special = {"eof": "the end of the file", "\n": "the end of the line"}
    return special.get(token.kind, repr(token.text[:40]))
