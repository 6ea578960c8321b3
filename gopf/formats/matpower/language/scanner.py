"""Text to tokens, with a fast path for the rows of numbers that make up most of a file."""

import re
from array import array
from typing import NamedTuple

from gopf.formats.matpower import limits
from gopf.formats.matpower.language.syntax import FatalError, LineError, PlainRows

_TOKEN = re.compile(
    r"""(?P<space>[ \t\f]+|\.\.\.[^\n]*\n?)
      | (?P<comment>[%\#][^\n]*)
      | (?P<number>(?:[0-9]+(?:\.(?![*/^']|\.\.)[0-9]*)?|\.[0-9]+)(?:[eEdD][-+]?[0-9]+)?)
      | (?P<name>[^\W\d]\w*)
      | (?P<transpose>(?<=[\w)\]}'])\.?')
      | (?P<string>'(?:[^'\n]|'')*+'|"(?:[^"\n]|"")*+")
      | (?P<symbol>\.[*/^]|[-+*/=~!<>]=|&&|\|\||[-+*/^&|~<>=:.,;()\[\]{}\n])
      | (?P<eof>\Z)
      | (?P<stray>.)""",
    re.VERBOSE,
)
_PLAIN_ROW = re.compile(
    r"((?:[-+0-9.eE \t,]++|Inf|NaN)++)(?:;?[ \t]*+(?:%[^\n]*+)?(\n)|;|(?=\]))",
)
_LONGEST_PLAIN_ROW = 1_000_000  # Splitting a longer one could fill the memory.
_EMPTY_ENTRY = re.compile(r"(?:^|,)[ \t]*+,")
_TIGHT_COMMA = re.compile(r"[0-9],[0-9]")
_BARE_SPACE = re.compile(r"[0-9][ \t]++[-0-9]")
_BLOCK_MARK = re.compile(r"^[ \t]*+[%#]([{}])[ \t]*+$", re.MULTILINE)
_FUNCTION_NAME = re.compile(r"[^\n,;(%#=]*")


class Token(NamedTuple):
    """`kind` is `number`, `name`, `string`, `transpose`, `eof`, `stray`, or the symbol itself."""

    kind: str
    text: str
    line: int
    follows_space: bool


class Scanner:
    def __init__(self, text: str) -> None:
        self._text = text
        self._position = 0
        self._line = 1
        self._tokens = 0
        self._rows = 0

    def next_token(self) -> Token:
        follows_space = False
        while True:
            self._count_token()
            line = self._line
            match = _TOKEN.match(self._text, self._position)
            assert match is not None
            kind, text = str(match.lastgroup), match.group()
            self._move_to(self._comment_end(match) if kind == "comment" else match.end())
            if kind not in ("space", "comment"):
                symbol = text.replace("!", "~")
                return Token(symbol if kind == "symbol" else kind, text, line, follows_space)
            follows_space = True

    def mark(self) -> tuple[int, int, int, int]:
        return self._position, self._line, self._tokens, self._rows

    def go_back(self, mark: tuple[int, int, int, int]) -> None:
        self._position, self._line, self._tokens, self._rows = mark

    def at_space(self) -> bool:
        """Whether white space follows the last token."""
        return self._text.startswith((" ", "\t", "..."), self._position)

    def skip_function_name(self) -> None:
        """MATLAB ignores the name, so people leave ones like `case-9 copy` there."""
        match = _FUNCTION_NAME.match(self._text, self._position)
        assert match is not None
        self._position = match.end()

    def plain_rows(self) -> PlainRows | None:
        """Take rows for as long as they are equally wide and hold only numbers."""
        rows, width = PlainRows([], array("d")), 0
        while match := _PLAIN_ROW.match(self._text, self._position):
            numbers = _plain_numbers(match[1])
            if not numbers or (width and len(numbers) != width):
                break
            width = len(numbers)
            if _has_decimal_commas(match[1]):
                raise LineError(self._line, "this row seems to have decimal commas; write points")
            self._count_row()
            rows.numbers.extend(numbers)
            rows.lines.append(self._line)
            self._position = match.end()
            self._line += match[2] is not None
        self._count_token()
        return rows if width else None

    def _count_row(self) -> None:
        self._rows += 1
        if self._rows > limits.MAX_ROWS:
            raise FatalError(self._line, f"over {limits.MAX_ROWS:,} table rows")

    def _count_token(self) -> None:
        self._tokens += 1
        if self._tokens > limits.MAX_TOKENS:
            raise FatalError(
                self._line, f"over {limits.MAX_TOKENS:,} tokens outside rows of plain numbers"
            )

    def _move_to(self, position: int) -> None:
        self._line += self._text.count("\n", self._position, position)
        self._position = position

    def _comment_end(self, comment: re.Match[str]) -> int:
        line_start = self._text.rfind("\n", 0, comment.start()) + 1
        opening = _BLOCK_MARK.match(self._text, line_start)
        if opening is None or opening[1] == "}":
            return comment.end()
        depth = 0
        for mark in _BLOCK_MARK.finditer(self._text, line_start):
            depth += 1 if mark[1] == "{" else -1
            if depth == 0:
                return mark.end()
        raise LineError(self._line, "this block comment is never closed")


def stray_character(token: Token) -> LineError:
    if token.text in "'\"":
        return LineError(token.line, "this string is never closed")
    return LineError(token.line, f"unexpected character {token.text!r} (U+{ord(token.text):04X})")


def _has_decimal_commas(row: str) -> bool:
    """MATLAB would silently read `1 0,02 0,1` as five entries, which nobody means."""
    if "," not in row or "." in row:
        return False
    return bool(_TIGHT_COMMA.search(row) and _BARE_SPACE.search(row))


def _plain_numbers(row: str) -> list[float] | None:
    """None if the row needs the parser: in `1 - 2` or `1-2` some piece is no number."""
    if len(row) > _LONGEST_PLAIN_ROW:
        return None
    if "," in row:
        if _EMPTY_ENTRY.search(row):
            return None
        row = row.replace(",", " ")
    try:
        return list(map(float, row.split()))
    except ValueError:
        return None
