"""The AC model and its relaxations as Pyomo models, in per unit and radians.

Buses are indexed by their id, and generators and branches by their row in the case file. The
terminals of DC lines are generators whose rows follow the file's: all from ends, then all to ends.
The inner buses and the injections of controls have negative numbers.
"""

from importlib.util import find_spec

from gopf.errors import InputError

if find_spec("pyomo") is None:
    raise InputError("gopf.pyomo needs gopf's 'pyomo' extra: pip install pyomo")

from gopf.pyomo.ac import ac_model
from gopf.pyomo.relaxation import relaxation_model

__all__ = ["ac_model", "relaxation_model"]
