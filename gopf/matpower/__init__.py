"""MATPOWER cases to and from a network. Nothing outside this package knows a MATPOWER column."""

from gopf.matpower.case import Case, read_case
from gopf.matpower.writer import write_solved

__all__ = ["Case", "read_case", "write_solved"]
