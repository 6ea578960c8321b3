"""A case: its tables, the network that they stand for, and the way back from an answer to them."""

from gopf.cases.case import Case

__all__ = ["Case"]
