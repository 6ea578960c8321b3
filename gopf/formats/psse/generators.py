"""Machines, whose reactive power a wind control mode may tie to their active power."""

import math

from gopf.errors import CaseError
from gopf.formats.draft import Draft
from gopf.formats.psse.records import Raw, RawRecord

_NO_LIMIT = 9999.0
"""PSS/E's default for a generator's limits."""
_WITHIN_POWER_FACTOR, _AT_POWER_FACTOR = 2, 3
"""Values of WMOD."""


def add_generators(draft: Draft, raw: Raw) -> None:
    later = raw.revision >= 35  # NREG comes before MBASE, and BASLOD after PB
    for gen in raw.single("generator"):
        status = gen.number(14 + later, 1)
        values = {
            "PG": gen.number(2, 0),
            "QMAX": gen.number(4, _NO_LIMIT),
            "QMIN": gen.number(5, -_NO_LIMIT),
            "PMAX": gen.number(16 + later, _NO_LIMIT),
            "PMIN": gen.number(17 + later, -_NO_LIMIT),
        }
        draft.add(
            "gen",
            gen.element,
            gen.line,
            GEN_BUS=gen.number(0),
            QG=gen.number(3, 0),
            VG=gen.number(6, 1),
            MBASE=gen.number(8 + later, raw.base_mva),
            GEN_STATUS=status,
            **values,
        )
        if status <= 0 or raw.revision < 31:
            continue
        mode = gen.number(26 + 2 * later, 0)
        if mode in (_WITHIN_POWER_FACTOR, _AT_POWER_FACTOR):
            ratios = _reactive_ratios(gen, mode, gen.number(27 + 2 * later, 1))
            limits = _tied_limits(values, *ratios)
            draft.revise("gen", "WMOD and WPF were not read", **limits)
            if limits.keys() & {"PMIN", "PMAX"}:
                raw.warn(gen, "WPF ties its reactive power, so its output keeps the sign of PG")
        elif mode not in (0, 1):
            raw.warn(gen, f"WMOD {mode:g} is not modelled; QT and QB limit its reactive power")


def _reactive_ratios(gen: RawRecord, mode: float, power_factor: float) -> tuple[float, float]:
    """The two bounds on Q / P."""
    if not 1e-6 <= abs(power_factor) <= 1:
        raise CaseError(f"{gen.place}: WPF is {power_factor:g}, which is not a power factor")
    ratio = math.sqrt(1 - power_factor**2) / power_factor
    return (ratio if mode == _AT_POWER_FACTOR else -ratio), ratio


def _tied_limits(values: dict[str, float], one: float, other: float) -> dict[str, float]:
    """A capability curve of two lines through the origin. QT and QB no longer count."""
    least, most, limits = values["PMIN"], values["PMAX"], {}
    if least == most or other == 0:
        return dict(zip(("QMIN", "QMAX"), sorted((one * most, other * most)), strict=True))
    if one != other and least < 0 < most:  # Two wedges that only touch are not convex.
        limits = {"PMIN": 0.0} if values["PG"] >= 0 else {"PMAX": 0.0}
    far = most if limits.get("PMAX", most) > 0 else least
    near_end, far_end = ("1", "2") if far > 0 else ("2", "1")
    # Limits that met the curve at its corners would make a degenerate problem.
    room = 2 * abs(other) * max(abs(least), abs(most))
    return limits | {
        "QMIN": -room,
        "QMAX": room,
        f"PC{near_end}": 0.0,
        f"PC{far_end}": far,
        f"QC{far_end}MIN": min(one * far, other * far),
        f"QC{far_end}MAX": max(one * far, other * far),
    }
