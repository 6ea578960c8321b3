"""MATPOWER cases to and from a network. Nothing outside this package knows a MATPOWER column."""

from gopf.matpower.case import Case, read_case

__all__ = ["Case", "read_case"]
