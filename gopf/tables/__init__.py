"""A case as tables in MATPOWER's layout and units, into which every format is read."""

from gopf.tables.table import Dialect, Element, Label, Revision, Table, Tables, listed, number

__all__ = ["Dialect", "Element", "Label", "Revision", "Table", "Tables", "listed", "number"]
