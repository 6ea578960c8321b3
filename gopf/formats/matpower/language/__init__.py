"""The small part of MATLAB that case files use. It is interpreted here, never executed."""

from gopf.formats.matpower.language.interpreter import ScriptResult, interpret
from gopf.formats.matpower.language.syntax import LineError

__all__ = ["LineError", "ScriptResult", "interpret"]
