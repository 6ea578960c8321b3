"""The sections and records of a raw file, whose order and fields depend on its revision."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import dropwhile

from gopf.errors import CaseError
from gopf.tables import Element, listed

REVISIONS = range(29, 36)
_TOKEN = re.compile(r"""\s*(?:'([^']*)'|"([^"]*)"|([^\s,/]+)|(?=,))\s*,?""")
_NAMED_REVISION = re.compile(r"PSS\S{0,6}E[- ](\d\d)", re.IGNORECASE)
_LATER = "impedance correction", "multi-terminal DC line", "group", "zone", "transfer", "owner"
_KEYS = {"load": 2, "fixed shunt": 2, "generator": 2, "branch": 3, "switch": 3, "transformer": 4}
"""How many fields identify a record, where that is not one."""


@dataclass(frozen=True)
class RawRecord:
    """One line. A field that is empty or absent takes its default."""

    origin: str
    line: int
    fields: list[str]
    element: Element = ("header", "")

    @property
    def place(self) -> str:
        return "{}:{}: {} {}".format(self.origin, self.line, *self.element).rstrip()

    def text(self, index: int) -> str:
        return self.fields[index] if index < len(self.fields) else ""

    def number(self, index: int, default: float | None = None) -> float:
        if not (text := self.text(index)):
            if default is None:
                raise CaseError(f"{self.place}: field {index + 1} is missing")
            return default
        try:
            value = float(text.upper().replace("D", "E"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e50:
            raise CaseError(
                f"{self.place}: field {index + 1} is {text[:40]!r}, not a finite number"
            )
        return value

    def pair(self, index: int) -> complex:
        return complex(self.number(index, 0), self.number(index + 1, 0))


class Raw:
    """`sections` has the records of each kind of element, of which some take several lines."""

    def __init__(self, text: str, origin: str) -> None:
        self._origin, self.warnings = origin, list[str]()
        lines = [(k, line) for k, line in enumerate(text.split("\n"), 1) if not _is_note(line)]
        self._noted: dict[str, list[str]] = {}
        lines = list(dropwhile(lambda line: not _fields(line[1]), lines))
        if not lines:
            raise CaseError(f"{origin}:1: the file is empty")
        header = RawRecord(origin, lines[0][0], _fields(lines[0][1]))
        if header.number(0, 0) != 0:
            raise CaseError(f"{header.place}: IC is not 0, so the file only changes another case")
        self.base_mva = header.number(1, 100)
        if self.base_mva <= 0:
            raise CaseError(f"{header.place}: SBASE must be positive")
        named = _NAMED_REVISION.search(lines[0][1])
        self.revision = int(header.number(2, int(named[1]) if named else 0))
        if self.revision not in REVISIONS:
            found = f"revision {self.revision}" if self.revision else "a file without a revision"
            known = f"{REVISIONS[0]} to {REVISIONS[-1]}"
            raise CaseError(f"{header.place}: {found} is not supported, only PSS/E {known}")
        self.transformers_by_current, self.lines_by_current = (  # XFRRAT and NXFRAT
            self.revision >= 31 and not header.text(3)[:1].isalpha() and header.number(index, 0) > 0
            for index in (3, 4)
        )
        records = [
            RawRecord(origin, k, fields) for k, line in lines[3:] if (fields := _fields(line))
        ]
        self._last_line = records[-1].line if records else header.line
        has_settings = self.revision >= 34 and bool(records) and not _is_bus(records[0])
        self.sections: dict[str, list[list[RawRecord]]] = {}
        self._read_sections(iter(records), ["setting"] * has_settings + self._order())

    def single(self, kind: str) -> list[RawRecord]:
        """The first line of each record."""
        return [lines[0] for lines in self.sections.get(kind, ())]

    def warn(self, record: RawRecord, message: str) -> None:
        self._noted.setdefault(message, []).append("{} {}".format(*record.element))

    def all_warnings(self) -> tuple[str, ...]:
        return *self.warnings, *(f"{listed(names)}: {text}" for text, names in self._noted.items())

    def _order(self) -> list[str]:
        shunts, is_old = ["switched shunt"], self.revision < 31
        return [
            *("bus", "load", *["fixed shunt"] * (not is_old), "generator", "branch"),
            *["switch"] * (self.revision >= 34),
            *("transformer", "area", "DC line", "VSC line", *shunts * is_old, *_LATER),
            *("FACTS device", *shunts * (not is_old), "GNE device", "induction machine"),
        ]

    def _read_sections(self, records: Iterator[RawRecord], order: list[str]) -> None:
        for kind in order:
            section = self.sections[kind] = []
            while (record := next(records, None)) is not None and not _ends_section(record):
                if record.text(0).upper() == "Q":
                    return
                section.append(self._whole(kind, record, records))
            if record is None:
                ending = f"the file ends in its {kind} data"
                if section or order.index(kind) < order.index("transformer"):
                    raise CaseError(f"{self._origin}:{self._last_line}: {ending}")
                if order.index(kind) <= order.index("switched shunt"):
                    self.warnings.append(f"{ending}, without a Q")
                return

    def _whole(self, kind: str, first: RawRecord, records: Iterator[RawRecord]) -> list[RawRecord]:
        key = [text.lstrip("-") for text in first.fields[: _KEYS.get(kind, 1)]]
        count = 3 if kind in ("DC line", "VSC line") else 1
        if kind == "transformer":
            count = 4 if first.text(2) in ("", "0") else 5
            key = key if count == 5 else key[:2] + key[3:]
        lines = [first, *(line for _, line in zip(range(count - 1), records, strict=False))]
        element = kind, "-".join(key)[:80]
        lines = [RawRecord(line.origin, line.line, line.fields, element) for line in lines]
        if len(lines) < count:
            raise CaseError(f"{lines[0].place}: the file ends within it")
        if kind == "transformer" and any(line.fields == ["0"] for line in lines):
            raise CaseError(f"{lines[0].place}: the transformer data end within it")
        return lines


def _fields(line: str) -> list[str]:
    """Commas or blanks separate them, and a slash starts a comment."""
    fields, position = [], 0
    while token := _TOKEN.match(line, position):
        fields.append((token[1] or token[2] or token[3] or "").strip())
        position = token.end()
    return fields


def _is_note(line: str) -> bool:
    return line.lstrip().startswith("@!")


def _is_bus(record: RawRecord) -> bool:
    return record.text(0).isdecimal() and record.text(0) != "0"


def _ends_section(record: RawRecord) -> bool:
    return record.text(0) == "0" and not re.match(r"[-+.\d]", record.text(1))
