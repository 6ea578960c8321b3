"""The small part of MATLAB that case files use. It is interpreted here, never executed."""

from gopf.matpower.language.interpreter import Outcome, interpret
from gopf.matpower.language.syntax import LineError

__all__ = ["LineError", "Outcome", "interpret"]
