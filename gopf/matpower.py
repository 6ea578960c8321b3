"""Reading and writing MATPOWER cases. `gopf.read_case` reads the other formats too."""

from gopf.cases import Case
from gopf.formats.matpower import read_case
from gopf.formats.matpower.writer import write_case, write_solved

__all__ = ["Case", "read_case", "write_case", "write_solved"]
