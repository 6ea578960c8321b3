"""Upper bounds: locally optimal operating points from Ipopt, and where to start it."""

from gopf.local.solver import LocalSolver
from gopf.local.starts import file_start, flat_start, random_start, start_from_pairs

__all__ = ["LocalSolver", "file_start", "flat_start", "random_start", "start_from_pairs"]
