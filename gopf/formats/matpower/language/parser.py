"""Tokens to the statements of a program."""

from collections.abc import Callable
from contextlib import suppress

from gopf.formats.matpower.language import syntax
from gopf.formats.matpower.language.expression_parser import EVALUATORS, ExpressionParser, show
from gopf.formats.matpower.language.syntax import FatalError, LineError, Path, Statement

_SEPARATORS = ("\n", ";", ",")
_ASSIGNMENTS = ("=", "+=", "-=", "*=", "/=")
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_CLAUSES = ("case", "otherwise", "catch")
_ENDS = "end endif endfor endwhile endswitch end_try_catch endfunction else elseif function"
_BLOCK_ENDS = (*_ENDS.split(), *_CLAUSES)
_OUTPUT = "assert clc close disp display figure format fprintf more plot printf tic toc warning"
"""Commands that only show or check something."""


def parse(text: str) -> syntax.Program:
    return _Parser(text).program()


class _Parser(ExpressionParser):
    def program(self) -> syntax.Program:
        self._skip_separators()
        outputs = self._header() if self._token.text == "function" else []
        statements = self._block()
        are_closed = not outputs or self._accept_function_end()
        local_functions = set()
        while self._token.text == "function":
            local_functions.add(self._local_function(are_closed))
        self._expect("eof", "the end of the file")
        return syntax.Program(outputs, statements, local_functions)

    def _local_function(self, must_be_closed: bool) -> str:
        """Its name. Either all of a file's functions have an `end`, or this one is nested."""
        line = self._advance().line
        if self._token.kind == "[":
            self._names("[", "]")
            self._expect("=")
        name = self._name()
        name = self._name() if self._accept("=") else name
        if self._token.kind == "(":
            self._names("(", ")")
        self._block()
        if self._accept_function_end() != must_be_closed:
            raise LineError(line, "this function is nested in another, or lacks its 'end'")
        return name

    def _accept_function_end(self) -> bool:
        if is_there := self._token.text in ("end", "endfunction"):
            self._advance()
            self._skip_separators()
        return is_there

    def _header(self) -> list[str]:
        self._advance()
        outputs = self._names("[", "]") if self._token.kind == "[" else [self._name()]
        if self._token.kind != "=" or not outputs:
            raise LineError(self._token.line, "the function returns nothing, so it is not a case")
        self._scanner.skip_function_name()
        self._advance()
        if self._token.kind == "(":
            self._names("(", ")")
        return outputs

    def _block(self) -> list[Statement]:
        statements = []
        self._skip_separators()
        while self._token.kind != "eof" and self._token.text not in _BLOCK_ENDS:
            if (statement := self._statement()) is not None:
                statements.append(statement)
            self._require_end()
            self._skip_separators()
        return statements

    def _statement(self) -> Statement | None:
        first = self._token
        match first.text:
            case "if":
                return self._if()
            case "for" | "parfor" | "while":
                return self._loop()
            case "switch" | "try":
                return self._unsupported_block()
            case "break" | "continue" | "return":
                return syntax.Jump(first.line, self._advance().text)
            case "define_constants":
                return syntax.DefineConstants(self._advance().line)
            case "clear" | "clearvars":
                return self._clear()
        if first.kind == "[":
            return self._or_unsupported(self._unpack)
        if first.kind != "name":
            raise self._unexpected("a statement")
        return self._or_unsupported(self._assignment)

    def _assignment(self) -> Statement:
        first, target = self._token, self._reference()
        if self._token.kind == "eof":
            raise self._unexpected("'='")
        if self._token.kind not in _ASSIGNMENTS:
            raise LineError(first.line, f"unsupported statement, starting with {show(first)}")
        operator, value = self._advance().kind[:-1], self._expression()
        value = syntax.Chain(target, [(operator, value)]) if operator else value
        return syntax.Assign(first.line, target, value)

    def _unpack(self) -> Statement:
        line, names = self._token.line, self._names("[", "]")
        self._expect("=")
        return syntax.Unpack(line, names, self._reference())

    def _clear(self) -> syntax.Clear:
        line, names = self._advance().line, []
        while self._token.kind == "name":
            names.append(self._name())
        return syntax.Clear(line, [] if names in (["all"], ["variables"]) else names)

    # Blocks

    def _if(self) -> syntax.If:
        line = self._advance().line
        with self._nested():
            condition, then = self._expression_or_unknown(), self._block()
            if self._token.text == "elseif":
                return syntax.If(line, condition, then, [self._if()])
            otherwise = []
            if self._token.text == "else":
                self._advance()
                otherwise = self._block()
        self._close("if", line)
        return syntax.If(line, condition, then, otherwise)

    def _loop(self) -> Statement:
        word = self._advance()
        loop: Statement
        with self._nested():
            if word.text == "while":
                loop = syntax.While(word.line, self._expression_or_unknown(), self._block())
            else:
                is_enclosed, name = self._accept("("), self._name()
                self._expect("=")
                values = self._expression() if is_enclosed else self._expression_or_unknown()
                if is_enclosed:
                    self._expect(")")
                loop = syntax.For(word.line, name, values, self._block())
        self._close(word.text, word.line)
        return loop

    def _unsupported_block(self) -> Statement:
        word, statements = self._token, []
        with self._nested():
            while self._token is word or self._token.text in _CLAUSES:
                clause = self._advance()
                if clause.text in ("switch", "case"):
                    self._expression_or_unknown()
                elif clause.text == "catch":
                    self._accept("name")
                statements += self._block()
        self._close(word.text, word.line)
        error = LineError(word.line, f"unsupported statement, starting with {show(word)}")
        return syntax.Unsupported(word.line, error, syntax.targets_of(statements))

    def _close(self, word: str, line: int) -> None:
        if self._token.text not in ("end", f"end{word}", "end_try_catch"):
            raise self._unexpected(f"the 'end' of the '{word}' on line {line}")
        self._advance()

    # What cannot be parsed is passed over, since it may feed nothing that is needed.

    def _or_unsupported(self, parse: Callable[[], Statement]) -> Statement | None:
        first, mark = self._token, self._scanner.mark()
        try:
            statement = parse()
            self._require_end()
        except LineError as error:
            self._token = first
            self._scanner.go_back(mark)
            targets = self._pass_over(error)
            if targets is None and first.text in _OUTPUT.split():
                return None
            if targets is None and first.text == "error":
                return syntax.Abort(first.line)
            return syntax.Unsupported(first.line, error, targets)
        return statement

    def _expression_or_unknown(self) -> syntax.Expression:
        first, mark = self._token, self._scanner.mark()
        try:
            expression = self._expression()
            if self._token.kind in ("{", "(", ".", "stray"):
                raise self._unexpected("the end of the expression")
        except LineError as error:
            self._token = first
            self._scanner.go_back(mark)
            if self._pass_over(error) is not None:
                raise
            return syntax.Unparsed(error)
        return expression

    def _pass_over(self, error: LineError) -> list[Path] | None:
        """Go to the statement's end, and give what it assigns to. If in doubt, raise `error`."""
        if isinstance(error, FatalError):
            raise error
        opened: list[str] = []
        left: list[tuple[str, str]] = []  # The tokens outside subscripts, up to the `=`.
        outer, is_assignment = int(self._token.kind == "["), False
        while opened or self._token.kind not in (*_SEPARATORS, "eof"):
            kind, text = self._token.kind, self._token.text
            if kind in _CLOSING:
                opened.append(_CLOSING[kind])
            is_unmatched = kind in _CLOSING.values() and (not opened or opened.pop() != kind)
            is_misplaced = kind in _ASSIGNMENTS and bool(opened or is_assignment)
            is_cut_short = kind == "eof" or (kind == "stray" and text in "'\"")
            if is_unmatched or is_misplaced or is_cut_short or text in EVALUATORS:
                raise error
            is_assignment |= kind in _ASSIGNMENTS
            if not is_assignment and len(opened) <= outer:
                left.append((kind, text))
            with suppress(LineError):
                while opened[-1:] == ["]"] and kind in "\n;" and self._scanner.plain_rows():
                    pass
            self._advance()
        return _paths(left, error, is_list=bool(outer)) if is_assignment else None

    # Tokens

    def _names(self, opening: str, closing: str) -> list[str]:
        self._expect(opening)
        names = []
        while not self._accept(closing):
            names.append("~" if self._accept("~") else self._name())
            self._accept(",")
        return names

    def _require_end(self) -> None:
        if self._token.kind not in (*_SEPARATORS, "eof") and self._token.text != "end":
            raise self._unexpected("the end of the statement")

    def _skip_separators(self) -> None:
        while self._token.kind in _SEPARATORS:
            self._advance()


def _paths(tokens: list[tuple[str, str]], error: LineError, is_list: bool) -> list[Path]:
    """Each name with its fields up to the first subscript: `a.b` for `a.b{1}.c`."""
    paths: list[list[str]] = []
    previous, is_whole = "", False
    for kind, text in tokens:
        if kind == "name" and previous != ".":
            paths.append([text])
            is_whole = True
        elif kind == "name" and is_whole:
            paths[-1].append(text)
        elif kind not in ("name", ".", ")", "}") and not (is_list and kind in "[],~"):
            raise error
        is_whole &= kind in ("name", ".")
        previous = kind
    if len(paths) != 1 and not is_list:
        raise error
    return [tuple(path) for path in paths]
