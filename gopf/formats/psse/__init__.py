"""PSS/E's raw files, read as MATPOWER's `psse2mpc` reads them but for what the docs list."""

import math
import re

import numpy as np

from gopf.arrays import Mask
from gopf.formats.draft import Draft
from gopf.formats.matpower.extensions import SWITCH_REACTANCE
from gopf.formats.matpower.sources import Struct
from gopf.formats.psse.controls import add_shunt_ranges
from gopf.formats.psse.generators import add_generators
from gopf.formats.psse.records import Raw, RawRecord
from gopf.formats.psse.transformers import add_transformers, has_correction_tables
from gopf.options import ModelOptions
from gopf.tables import Dialect, Revision
from gopf.tables.columns import Branch, BranchExtra, Bus

_HEADER = re.compile(r"(?:\s*+(?:@!|/).*\n)*+\s*0[ \t]*,[ \t]*\d")
_DC_RANGE = 0.15
"""The fraction by which `psse2mpc` lets a DC line's flow leave its schedule."""
_NOT_CURRENT = (
    "all ratings limit apparent power, as in gopf's earlier reading of such a file, although XFRRAT"
    " or NXFRAT makes them currents"
)
_LEFT_OUT = {
    "VSC line": "VSC lines",
    "multi-terminal DC line": "DC grids",
    "FACTS device": "FACTS devices",
    "GNE device": "GNE devices",
    "induction machine": "induction machines",
}


def is_raw(start: str) -> bool:
    return bool(_HEADER.match(start))


def struct_of(text: str, name: str, origin: str) -> Struct:
    raw = Raw(text, origin)
    draft = Draft(name, origin, raw.base_mva)
    for add in (_buses, _loads, _shunts, add_generators, _branches, add_transformers, _switches):
        add(draft, raw)
    _dc_lines(draft, raw)
    add_shunt_ranges(draft, raw, *_switched_shunts(raw))
    left_out = [what for kind, what in _LEFT_OUT.items() if raw.single(kind)]
    left_out += ["impedance correction tables"] * has_correction_tables(raw)
    is_current, is_power = _ratings(draft, raw)
    flow_limit = "current" if is_current.any() else "apparent"
    in_mva = is_power & is_current.any()
    if in_mva.any():
        raw.warnings.append(
            "as XFRRAT and NXFRAT say, --flow-limit current leaves the ratings of"
            f" {'lines' if raw.transformers_by_current else 'transformers'} in MVA"
        )
    earlier = {"branch_extra": np.zeros((len(in_mva), len(BranchExtra)))}
    revision = Revision(("XFRRAT and NXFRAT were not read",), earlier)
    dialect = Dialect(
        ModelOptions(flow_limit, dc_lines=bool(raw.single("DC line"))),
        has_power_factor_rule=False,
        warnings=raw.all_warnings(),
        not_modelled=tuple(left_out),
        warning_if_apparent=_NOT_CURRENT if is_current.any() else "",
        revision=revision if in_mva.any() else Revision(),
    )
    return draft.struct(dialect, branch_rated_in_mva=in_mva * 1.0)


def _ratings(draft: Draft, raw: Raw) -> tuple[Mask, Mask]:
    """The branches in service whose rating is a current, and those whose is an apparent power."""
    is_transformer = np.array([kind == "transformer" for kind in draft.kinds("branch")], bool)
    by_current = np.where(is_transformer, raw.transformers_by_current, raw.lines_by_current)
    is_rated = draft.rows("branch")[:, [Branch.RATE_A, Branch.BR_STATUS]].all(axis=1)
    return is_rated & by_current, is_rated & ~by_current


def _buses(draft: Draft, raw: Raw) -> None:
    is_old = raw.revision < 31
    area, vm = (6, 8) if is_old else (4, 7)
    for bus in raw.single("bus"):
        shunt = bus.pair(4) if is_old else 0j
        draft.add(
            "bus",
            bus.element,
            bus.line,
            BUS_I=bus.number(0),
            BASE_KV=bus.number(2, 0),
            BUS_TYPE=bus.number(3, 1),
            GS=shunt.real,
            BS=shunt.imag,
            BUS_AREA=bus.number(area, 1),
            ZONE=bus.number(area + 1, 1),
            VM=bus.number(vm, 1),
            VA=bus.number(vm + 1, 0),
            VMAX=1.1 if is_old else bus.number(9, 1.1),
            VMIN=0.9 if is_old else bus.number(10, 0.9),
        )
    if is_old or not all(bus.text(10) for bus in raw.single("bus")):
        raw.warnings.append("a bus without voltage limits is held to 0.9 to 1.1 pu")


def _loads(draft: Draft, raw: Raw) -> None:
    running = [load for load in raw.single("load") if load.number(2, 1)]
    for load in running:
        vm = draft.bus(load.number(0), load.place)[Bus.VM]
        power = load.pair(5) + load.pair(7) * vm + load.pair(9).conjugate() * vm**2
        if raw.revision >= 34 and load.number(16, 0):
            power -= load.pair(14)  # its distributed generation
        draft.add_at_bus(load.number(0), load.place, load=power)
    if any(load.pair(7) or load.pair(9) for load in running):
        raw.warnings.append("loads that depend on voltage draw what they do at the file's voltages")


def _shunts(draft: Draft, raw: Raw) -> None:
    for shunt in raw.single("fixed shunt"):
        if shunt.number(2, 1):
            draft.add_at_bus(shunt.number(0), shunt.place, shunt=shunt.pair(3))
    shunts, initial = _switched_shunts(raw)
    for shunt in shunts:
        draft.add_at_bus(shunt.number(0), shunt.place, shunt=1j * shunt.number(initial, 0))


def _switched_shunts(raw: Raw) -> tuple[list[RawRecord], int]:
    """Those in service, and the field of their initial admittance."""
    status, initial = {29: (0, 6), 30: (0, 7), 31: (0, 7), 35: (4, 11)}.get(raw.revision, (3, 9))
    shunts = raw.single("switched shunt")
    return [shunt for shunt in shunts if not status or shunt.number(status, 1)], initial


def _branches(draft: Draft, raw: Raw) -> None:
    rating, shunts = (7, 19) if raw.revision >= 34 else (6, 9)
    for line in raw.single("branch"):
        status, z = line.number(shunts + 4, 1), complex(line.number(3, 0), line.number(4))
        _add_line(draft, line, z, line.number(5, 0), rating, status)
        for end in range(2 * bool(status)):
            shunt = line.pair(shunts + 2 * end) * raw.base_mva
            draft.add_at_bus(abs(line.number(end)), line.place, shunt=shunt)


def _switches(draft: Draft, raw: Raw) -> None:
    for switch in raw.single("switch"):
        z = 1j * (switch.number(3, 1e-4) or SWITCH_REACTANCE)
        _add_line(draft, switch, z, 0.0, 4, switch.number(16, 1) != 0)


def _add_line(
    draft: Draft, line: RawRecord, z: complex, charging: float, rating: int, status: float
) -> None:
    """A negative bus number only marks the metered end."""
    draft.add(
        "branch",
        line.element,
        line.line,
        F_BUS=abs(line.number(0)),
        T_BUS=abs(line.number(1)),
        BR_R=z.real,
        BR_X=z.imag,
        BR_B=charging,
        RATE_A=line.number(rating, 0),
        RATE_B=line.number(rating + 1, 0),
        RATE_C=line.number(rating + 2, 0),
        BR_STATUS=status,
        ANGMIN=-360,
        ANGMAX=360,
    )


def _dc_lines(draft: Draft, raw: Raw) -> None:
    for line, rectifier, inverter in raw.sections.get("DC line", ()):
        mode = line.number(1, 0)
        scheduled = abs(line.number(3)) * {1.0: 1.0, 2.0: line.number(4) / 1000}.get(mode, 0.0)
        at_fr, at_to = _reactive_range(rectifier, scheduled), _reactive_range(inverter, scheduled)
        draft.add(
            "dcline",
            line.element,
            line.line,
            F_BUS=rectifier.number(0),
            T_BUS=inverter.number(0),
            BR_STATUS=mode != 0,
            PF=scheduled,
            PT=scheduled,
            VF=draft.bus(rectifier.number(0), rectifier.place)[Bus.VM],
            VT=draft.bus(inverter.number(0), inverter.place)[Bus.VM],
            PMIN=(1 - _DC_RANGE) * scheduled,
            PMAX=(1 + _DC_RANGE) * scheduled,
            QMINF=at_fr[0],
            QMAXF=at_fr[1],
            QMINT=at_to[0],
            QMAXT=at_to[1],
        )
        # psse2mpc has them supply it, but a line-commutated converter can only draw it.
        drawn = {"QMINF": -at_fr[1], "QMAXF": -at_fr[0], "QMINT": -at_to[1], "QMAXT": -at_to[0]}
        draft.revise("dcline", "DC converters supplied reactive power", **drawn)
    if any(line.number(1, 0) for line in raw.single("DC line")):
        raw.warnings.append(
            f"a DC line is lossless and carries its schedule within {_DC_RANGE:.0%}, as in"
            " MATPOWER's psse2mpc; unlike there, its converters draw reactive power"
        )


def _reactive_range(converter: RawRecord, power: float) -> list[float]:
    """From the least firing angle without overlap, and the greatest with the widest overlap."""
    greatest, least = (math.radians(converter.number(index)) for index in (2, 3))
    angles = least, math.acos((math.cos(greatest) + 0.5) / 2)
    return sorted(abs(power * math.tan(angle)) for angle in angles)
