"""Transformers, whose ratios, impedances and magnetizing admittance each come in several units."""

import math
from functools import partial

from gopf.errors import CaseError
from gopf.formats.draft import Draft
from gopf.formats.matpower.extensions import SWITCH_REACTANCE
from gopf.formats.psse.controls import add_winding_range, correction_table_field
from gopf.formats.psse.records import Raw, RawRecord
from gopf.tables.columns import Bus, BusType

_STAR_VOLTAGES = {"VMIN": 0.5, "VMAX": 1.5}
"""A star point does not exist, so its limits are not meant to bind."""
_OPEN_WINDING = {4: 0, 2: 1, 3: 2}
"""By the status of a three-winding transformer."""


def add_transformers(draft: Draft, raw: Raw) -> None:
    """Star points are numbered from the next power of ten, as in MATPOWER's `psse2mpc`."""
    star = 10.0 ** len(str(int(max(draft.buses, default=0))))
    for head, impedances, *windings in raw.sections.get("transformer", ()):
        for index, name, most in (4, "CW", 3), (5, "CZ", 3), (6, "CM", 2):
            if head.number(index, 1) not in range(1, most + 1):
                raise CaseError(f"{head.place}: {name} is {head.text(index)}, not 1 to {most}")
        ends = [draft.bus(abs(head.number(k)), head.place) for k in range(len(windings))]
        taps = [_ratio(head, *pair) for pair in zip(windings, ends, strict=True)]
        status = head.number(11, 1)
        if status not in (0, 4):
            shunt = _magnetizing(head, impedances, windings[0], ends[0], raw.base_mva)
            draft.add_at_bus(ends[0][Bus.BUS_I], head.place, shunt=shunt)
        if len(windings) == 2:
            # The impedance lies between the two ratios; MATPOWER's has none at its to end.
            z = _impedance(head, impedances, 0, raw.base_mva) * taps[1] ** 2
            buses = ends[0][Bus.BUS_I], ends[1][Bus.BUS_I]
            _add_winding(draft, head, windings[0], buses, z, taps[0] / taps[1], status != 0)
            add_winding_range(
                draft, raw, windings[0], partial(_tap, head, windings[0], ends[0], taps[1])
            )
            continue
        star += 1
        draft.add(
            "bus",
            head.element,
            head.line,
            BUS_I=star,
            BUS_TYPE=BusType.PQ if status else BusType.NONE,
            BUS_AREA=ends[0][Bus.BUS_AREA],
            ZONE=ends[0][Bus.ZONE],
            VM=impedances.number(9, 1),
            VA=impedances.number(10, 0),
            BASE_KV=1,
            **_STAR_VOLTAGES,
        )
        between = [_impedance(head, impedances, 3 * k, raw.base_mva) for k in range(3)]
        for k, winding in enumerate(windings):
            z = (between[k] + between[k - 1] - between[k - 2]) / 2
            z = z if abs(z) >= SWITCH_REACTANCE else SWITCH_REACTANCE * 1j
            is_on = status != 0 and _OPEN_WINDING.get(int(status)) != k
            _add_winding(draft, head, winding, (ends[k][Bus.BUS_I], star), z, taps[k], is_on)
            add_winding_range(draft, raw, winding, partial(_tap, head, winding, ends[k], 1.0))


def has_correction_tables(raw: Raw) -> bool:
    index = correction_table_field(raw)
    transformers = raw.sections.get("transformer", ())
    return any(winding.number(index, 0) for lines in transformers for winding in lines[2:])


def _add_winding(
    draft: Draft,
    head: RawRecord,
    winding: RawRecord,
    buses: tuple[float, float],
    z: complex,
    tap: float,
    is_on: bool,
) -> None:
    draft.add(
        "branch",
        head.element,
        head.line,
        F_BUS=buses[0],
        T_BUS=buses[1],
        BR_R=z.real,
        BR_X=z.imag,
        RATE_A=winding.number(3, 0),
        RATE_B=winding.number(4, 0),
        RATE_C=winding.number(5, 0),
        TAP=tap,
        SHIFT=winding.number(2, 0),
        BR_STATUS=is_on,
        ANGMIN=-360,
        ANGMAX=360,
    )


def _of_bus_voltage(kilovolts: float, winding: RawRecord, bus: list[float]) -> float:
    """0 stands for the bus's own base."""
    if kilovolts and not bus[Bus.BASE_KV] > 0:
        raise CaseError(f"{winding.place}: a voltage is in kV, but its bus has no base voltage")
    return kilovolts / bus[Bus.BASE_KV] if kilovolts else 1.0


def _tap(
    head: RawRecord, winding: RawRecord, bus: list[float], other: float, windv: float
) -> float:
    """If the winding had this `WINDV`, beside the `other` winding's ratio."""
    return _unchecked_ratio(head, winding, bus, windv) / other


def _unchecked_ratio(head: RawRecord, winding: RawRecord, bus: list[float], windv: float) -> float:
    """`WINDV` is in pu of the bus's base (CW 1), in kV (2), or in pu of `NOMV` (3)."""
    code = head.number(4, 1)
    if code == 2:
        return _of_bus_voltage(windv, winding, bus)
    nominal = _of_bus_voltage(winding.number(1, 0), winding, bus) if code == 3 else 1.0
    return (windv or 1.0) * nominal  # MATPOWER writes 0 for 1.


def _ratio(head: RawRecord, winding: RawRecord, bus: list[float]) -> float:
    ratio = _unchecked_ratio(head, winding, bus, winding.number(0, 0))
    if not 1e-6 < ratio < 1e6:
        raise CaseError(f"{winding.place}: a winding's ratio is {ratio:g} pu")
    return ratio


def _own_base(impedances: RawRecord, index: int, base_mva: float) -> float:
    if (own := impedances.number(index, base_mva)) <= 0:
        raise CaseError(f"{impedances.place}: its MVA base must be positive")
    return own


def _impedance(head: RawRecord, impedances: RawRecord, first: int, base_mva: float) -> complex:
    """Given on the system's base (CZ 1), on its own (2), or as load loss in W and `|Z|` (3)."""
    z, code = complex(impedances.number(first, 0), impedances.number(first + 1)), head.number(5, 1)
    if code == 1:
        return z
    own = _own_base(impedances, first + 2, base_mva)
    if code == 3:
        z = _from_magnitude(
            z.real / 1e6 / own, z.imag, impedances, "load loss exceeds its impedance"
        )
    return z * base_mva / own


def _magnetizing(
    head: RawRecord, impedances: RawRecord, winding: RawRecord, bus: list[float], base_mva: float
) -> complex:
    """In MVA at 1 pu. Given on the system's base (CM 1), or as loss in W and current in pu (2)."""
    given = head.pair(7)
    if head.number(6, 1) == 1 or not given:
        return given * base_mva
    loss = given.real / 1e6
    size = given.imag * _own_base(impedances, 2, base_mva) or loss
    y = _from_magnitude(loss, size, head, "no-load loss exceeds its exciting current").conjugate()
    return y / _of_bus_voltage(winding.number(1, 0), winding, bus) ** 2


def _from_magnitude(real: float, size: float, record: RawRecord, fault: str) -> complex:
    if abs(real) > abs(size):
        raise CaseError(f"{record.place}: its {fault}")
    return complex(real, math.copysign(math.sqrt(size**2 - real**2), size))
