"""Conic programs as sparse arrays, and the safe bound from a dual vector.

Importing this package loads no solver; those are in `gopf.conic.backends`.
"""

from gopf.conic.affine import Affine
from gopf.conic.builder import ProgramBuilder
from gopf.conic.program import Cone, ConicProgram, RowBlock
from gopf.conic.safe import safe_bound

__all__ = ["Affine", "Cone", "ConicProgram", "ProgramBuilder", "RowBlock", "safe_bound"]
