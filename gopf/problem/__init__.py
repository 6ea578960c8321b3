"""What devices and rules add to the power flow equations, as plain data.

Whatever solves, bounds or proves something knows these kinds of data, and no device.
"""

from gopf.problem.regulators import NO_REGULATORS, Regulators
from gopf.problem.rows import NO_ROWS, Quantity, Rows, Term

__all__ = ["NO_REGULATORS", "NO_ROWS", "Quantity", "Regulators", "Rows", "Term"]
