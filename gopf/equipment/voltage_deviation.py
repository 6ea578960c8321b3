"""The objective `sum (vm - 1)^2`."""

import numpy as np

from gopf.equipment.assembly import Assembly
from gopf.equipment.costs import weight_of_objective
from gopf.problem import Quantity, Rows, Term


def voltage_deviation(assembly: Assembly) -> None:
    """As `w - 2 vm + 1`, which a relaxation holds exactly, unlike the square of its `vm`."""
    weight = weight_of_objective(assembly.tables)
    if assembly.options.objective == "voltage-deviation" and weight:
        bus = np.arange(len(assembly.bus_rows))
        terms = Term(Quantity.W, bus), Term(Quantity.VM, bus, -2.0)
        assembly.add_rows(Rows.of("voltage_deviation", terms, constant=1.0, linear=weight))
