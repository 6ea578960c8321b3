"""The network's own column for each limit and load, in which conflicts and remedies are told."""

from collections.abc import Mapping, Sequence

import numpy as np

from gopf.arrays import Floats
from gopf.formats.pandapower.conversion import Conversion
from gopf.formats.pandapower.costs import CONSUMERS
from gopf.formats.pandapower.voltages import Voltages
from gopf.tables import Element, Label
from gopf.tables.columns import Branch

_OUTPUTS = {"PMIN": "min_p_mw", "PMAX": "max_p_mw", "QMIN": "min_q_mvar", "QMAX": "max_q_mvar"}
_DEMANDS = {"PMAX": "min_p_mw", "PMIN": "max_p_mw", "QMAX": "min_q_mvar", "QMIN": "max_q_mvar"}
_DC_ENDS = {
    f"Q{side.upper()}{end[0].upper()}": f"{side}_q_{end}_mvar"
    for side in ("min", "max")
    for end in ("from", "to")
}


def labels_of(
    conversion: Conversion,
    elements: Mapping[str, Sequence[Element]],
    voltages: Voltages,
    branch: Floats,
) -> dict[tuple[str, int, str], Label]:
    net, labels = conversion.net, dict[tuple[str, int, str], Label]()
    for (row, side), label in voltages.labels.items():
        labels["bus", row, ("VMIN", "VMAX")[side]] = label
    for row, bus in enumerate(elements["bus"]):
        for name, column in ("PD", "p_mw"), ("QD", "q_mvar"):
            labels["bus", row, name] = Label(bus, f"total {column}")
    for row, unit in enumerate(elements["gen"]):
        labels |= {("gen", row, name): label for name, label in _of_unit(conversion, unit).items()}
    loadings = {kind: net[kind].get("max_loading_percent") for kind, _ in {*elements["branch"]}}
    for row in np.flatnonzero(np.nan_to_num(branch[:, Branch.RATE_A])).tolist():
        kind, index = element = elements["branch"][row]
        if kind == "impedance":
            labels["branch", row, "RATE_A"] = Label(element, "sn_mva", note=" as a rating")
        else:
            factor = float(loadings[kind][index] / branch[row, Branch.RATE_A])
            labels["branch", row, "RATE_A"] = Label(element, "max_loading_percent", factor)
    for row, line in enumerate(elements["dcline"]):
        labels |= {("dcline", row, name): Label(line, own) for name, own in _DC_ENDS.items()}
        if net.dcline.p_mw[line[1]] >= 0:
            ends = {"PMAX": Label(line, "max_p_mw"), "PMIN": Label(line, "least p_from_mw")}
        else:
            ends = {"PMIN": Label(line, "max_p_mw", -1.0), "PMAX": Label(line, "most p_from_mw")}
        labels |= {("dcline", row, name): label for name, label in ends.items()}
    return labels


def _of_unit(conversion: Conversion, unit: Element) -> dict[str, Label]:
    kind, index = unit
    if kind in CONSUMERS:
        return {name: Label(unit, column, -1.0) for name, column in _DEMANDS.items()}
    note = " on its capability curve" * (unit in conversion.on_curves)
    labels = {
        name: Label(unit, own, note=note * (name[0] == "Q")) for name, own in _OUTPUTS.items()
    }
    if kind == "xward":
        held = Label(unit, "p_mw", is_set_point=True, note=" at its inner bus")
    elif unit in conversion.fixed_gens:
        scaling = float(conversion.net.gen.scaling[index])
        held = Label(unit, "p_mw", 1 / scaling, True) if scaling else Label(unit, "output", 1, True)
    else:
        return labels
    return labels | {"PMIN": held, "PMAX": held}
