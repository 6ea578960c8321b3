"""The rules that tie a generator's Q to its P: capability curves and dispatchable loads."""

from enum import IntEnum

import numpy as np

from gopf.arrays import Floats, Mask
from gopf.network import Couplings
from gopf.tables import Table, Tables
from gopf.tables.columns import Gen

_POWER_FACTOR_TOLERANCE = 1e-6
"""How far, in per unit, MATPOWER lets a dispatchable load's QG be from its power factor."""

_CURVE = (Gen.PC1, Gen.PC2, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX)


def build_couplings(gen: Table, tables: Tables, warnings: list[str]) -> Couplings:
    """The couplings of `gen`, which holds the generators in service."""
    curved, base = gen.select(_has_curve(gen)), tables.base_mva
    line, curved = curved.select(_is_one_line(curved)), curved.select(~_is_one_line(curved))
    parts = [
        _curve_side(curved, Gen.QC1MAX, Gen.QC2MAX, Gen.QMAX, 1.0, base),
        _curve_side(curved, Gen.QC1MIN, Gen.QC2MIN, Gen.QMIN, -1.0, base),
        _curve_line(line, Gen.QC1MAX, Gen.QC2MAX, 1.0, base),
        _power_factors(gen, base, warnings)
        if tables.dialect.has_power_factor_rule
        else np.zeros((0, 4)),
    ]
    rows, p_weight, q_weight, limit = np.vstack(parts).T
    return Couplings(
        generator=np.searchsorted(gen.rows, rows),
        p_weight=p_weight,
        q_weight=q_weight,
        limit=limit,
        is_equality=np.arange(len(rows)) >= len(parts[0]) + len(parts[1]),
    )


def _has_curve(gen: Table) -> Mask:
    q_columns = [Gen.QMAX, Gen.QC1MIN, Gen.QC1MAX, Gen.QC2MIN, Gen.QC2MAX]
    is_fixed = (gen.values[:, q_columns] == gen[Gen.QMIN][:, None]).all(axis=1)
    has_curve = ((gen[Gen.PC1] != 0) | (gen[Gen.PC2] != 0)) & ~is_fixed
    curved = gen.select(has_curve)
    p1, p2, q1_min, q1_max, q2_min, q2_max = (curved.finite(column) for column in _CURVE)
    curved.refuse(p1 >= p2, "a capability curve needs PC1 < PC2")
    is_empty = (q1_max <= q1_min) & (q2_max <= q2_min) & ~_is_one_line(curved)
    curved.refuse(is_empty, "the capability curve is empty")
    return has_curve


def _is_one_line(gen: Table) -> Mask:
    """Then Q lies on it, as at a fixed power factor."""
    return (gen[Gen.QC1MIN] == gen[Gen.QC1MAX]) & (gen[Gen.QC2MIN] == gen[Gen.QC2MAX])


def _curve_line(gen: Table, q1: IntEnum, q2: IntEnum, sign: float, base: float) -> Floats:
    """Rows of (gen row, P weight, Q weight, limit) for the upper (`sign` 1) or lower line."""
    run, rise = gen[Gen.PC2] - gen[Gen.PC1], gen[q2] - gen[q1]
    length = np.hypot(run, rise)
    p_weight, q_weight = -sign * rise / length, sign * run / length
    limit = p_weight * gen[Gen.PC1] + q_weight * gen[q1]
    rows = np.column_stack([gen.rows, p_weight, q_weight, limit / base])
    gen.refuse(~np.isfinite(rows).all(axis=1) | np.isinf(length), "the capability curve overflows")
    return rows


def _curve_side(
    gen: Table, q1: IntEnum, q2: IntEnum, box: IntEnum, sign: float, base: float
) -> Floats:
    """The lines that cut into the box of the limits."""
    rows = _curve_line(gen, q1, q2, sign, base)
    p_weight, q_weight = rows[:, 1], rows[:, 2]
    limit = p_weight * gen[Gen.PC1] + q_weight * gen[q1]
    worst_p = np.select([p_weight > 0, p_weight < 0], [gen[Gen.PMAX], gen[Gen.PMIN]])
    box_is_inside = p_weight * worst_p + q_weight * gen[box] <= limit
    return rows[~box_is_inside]


def _power_factors(gen: Table, base: float, warnings: list[str]) -> Floats:
    """Rows of (gen row, P weight, Q weight, 0) for the dispatchable loads."""
    loads = gen.select(_has_power_factor(gen.values))
    is_rejected = _has_two_q_limits(loads.values)
    if not is_rejected.any():
        loads.refuse(
            np.isinf(loads[Gen.PMIN]) | np.isinf(_q_limit(loads.values)),
            "a dispatchable load needs finite limits, which set its power factor",
        )
    is_rejected |= np.abs(_power_factor_error(loads.values)) > _POWER_FACTOR_TOLERANCE * base
    if is_rejected.any():
        loads.warn(
            warnings,
            is_rejected,
            "not valid as a dispatchable load (two nonzero Q limits, or PG and QG off the power"
            " factor), so no generator with PMIN < 0 = PMAX is held to a power factor",
        )
        return np.zeros((0, 4))
    angle = np.arctan2(_q_limit(loads.values), loads[Gen.PMIN])
    return np.column_stack([loads.rows, np.sin(angle), -np.cos(angle), np.zeros(len(loads))])


def keep_power_factor_rule(gen: Floats, applies: bool, base: float) -> Floats:
    """The QG to write for `gen`, so that the rule `applies` on reading just as it did before.

    It applies only if every load is on its power factor, which a solution can miss by rounding
    or meet by chance. So QG may have to move, by a few times the tolerance at most.
    """
    qg, rows = gen[:, Gen.QG].copy(), np.flatnonzero(_has_power_factor(gen))
    loads, tolerance = gen[rows], _POWER_FACTOR_TOLERANCE * base
    if not len(rows) or _has_two_q_limits(loads).any():
        return qg
    error = _power_factor_error(loads)
    if applies:
        qg[rows] -= np.where(np.abs(error) > tolerance / 2, error, 0.0)
    elif (np.abs(error) <= tolerance).all():
        inward = np.copysign(1.0, _q_limit(loads)[0] / 2 - qg[rows[0]])
        qg[rows[0]] += 2 * tolerance * inward - error[0]
    return qg


def _has_power_factor(gen: Floats) -> Mask:
    """Which rows MATPOWER takes for dispatchable loads that draw reactive power."""
    is_load = (gen[:, Gen.PMIN] < 0) & (gen[:, Gen.PMAX] == 0)
    return is_load & ((gen[:, Gen.QMIN] != 0) | (gen[:, Gen.QMAX] != 0))


def _has_two_q_limits(gen: Floats) -> Mask:
    return (gen[:, Gen.QMIN] != 0) & (gen[:, Gen.QMAX] != 0)


def _power_factor_error(loads: Floats) -> Floats:
    """QG less what the power factor asks for at PG, in MVAr."""
    return loads[:, Gen.QG] - loads[:, Gen.PG] * _q_limit(loads) / loads[:, Gen.PMIN]


def _q_limit(loads: Floats) -> Floats:
    return np.where(loads[:, Gen.QMIN] == 0, loads[:, Gen.QMAX], loads[:, Gen.QMIN])
