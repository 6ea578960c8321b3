"""Seeded random cases of 2 to 6 buses with the oddities of real files, as MATPOWER dicts.

Each is built around an operating point, so it is feasible unless a trait says otherwise.
"""

import copy
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from gopf.tables.columns import Branch, Bus, BusType, Cost, CostModel, DcLine, Gen

Tables = dict[str, Any]

TRAITS = (
    "dispatchable demand",
    "demand as shunts",
    "limits of 1e9",
    "switches",
    "another base",
    "another currency",
    "winding cycle",
    "several references",
    "unlimited generators",
    "no voltage ceiling",
    "barely infeasible",
    "absurd limit",
    "zero optimum",
    "overloaded",
    "piecewise costs",
    "transformers",
    "unbounded",
)
LATER_TRAITS = (
    "angle limits on switches",
    "parallel switches",
    "loops of switches",
    "stiff branches",
    "limits of 1e6",
    "DC lines",
    "DC lines without a limit",
    "current limits",
    "active limits",
    "least generation",
    "quartic costs",
    "negative resistance",
)
LATER_FROM = 1000
"""The seeds from here on also have later traits. Those below stay the cases that they were."""
_WITH_SWITCHES = set(LATER_TRAITS[:4])
_RARE = {"barely infeasible", "zero optimum", "overloaded", "unbounded"}
_CLASHES = {
    "dispatchable demand": {"demand as shunts"},
    "barely infeasible": {"dispatchable demand", "demand as shunts", "unlimited generators"},
    "zero optimum": {"dispatchable demand", "unlimited generators", "piecewise costs"},
    "unlimited generators": {"piecewise costs"},
    "unbounded": {"limits of 1e9", "absurd limit", "piecewise costs", *LATER_TRAITS[4:]},
    "limits of 1e6": {"limits of 1e9", "absurd limit"},
    "DC lines without a limit": {"DC lines", "overloaded"},
    "current limits": {"active limits"},
    "least generation": {"unlimited generators", "dispatchable demand", "zero optimum"},
    "negative resistance": {"no voltage ceiling", "absurd limit"},
}
_BASE = 100.0
_COST_COLUMNS = Cost.COST + 6


@dataclass(frozen=True)
class AwkwardCase:
    """`plain` is the same problem on 100 MVA, with `Inf` for no limit, costing `1 / currency`.

    `options` are those of the model.
    """

    traits: frozenset[str]
    tables: Tables
    plain: Tables
    currency: float
    options: dict[str, Any]


def awkward_case(seed: int) -> AwkwardCase:
    """Consecutive seeds take each trait in turn, and a few more by chance."""
    rng = np.random.default_rng(seed)
    traits = _traits(seed, rng)
    base = rng.choice([1.0, 10.0, 1e3, 1e4]) if "another base" in traits else _BASE
    currency = rng.choice([1e-3, 1e3, 1e6]) if "another currency" in traits else 1.0
    plain = _Builder(rng, traits, switch_reactance=1e-8 * _BASE / base).tables()
    if "limits of 1e6" in traits:
        plain = with_infinity_as(plain, 1e6)
    tables = in_currency(on_base(plain, base), currency)
    if "limits of 1e9" in traits:
        tables = with_infinity_as(tables, 1e9)
    elif "absurd limit" in traits:
        tables = with_infinity_as(tables, 10.0 ** rng.integers(15, 300))
    currency = 1.0 if "least generation" in traits else currency
    return AwkwardCase(traits, tables, plain, float(currency), _options(traits))


def _options(traits: frozenset[str]) -> dict[str, Any]:
    by_trait = {
        "DC lines": ("dc_lines", True),
        "DC lines without a limit": ("dc_lines", True),
        "current limits": ("flow_limit", "current"),
        "active limits": ("flow_limit", "active"),
        "least generation": ("objective", "generation"),
    }
    return dict(option for trait, option in by_trait.items() if trait in traits)


def on_base(tables: Tables, base: float) -> Tables:
    twin, ratio = copy.deepcopy(tables), base / tables["baseMVA"]
    twin["baseMVA"] = float(base)
    twin["branch"][:, [Branch.BR_R, Branch.BR_X]] *= ratio
    twin["branch"][:, Branch.BR_B] /= ratio
    return twin


def in_currency(tables: Tables, factor: float) -> Tables:
    twin = copy.deepcopy(tables)
    for row in twin["gencost"]:
        is_piecewise = row[Cost.MODEL] == CostModel.PW_LINEAR
        row[slice(Cost.COST + 1, None, 2) if is_piecewise else slice(Cost.COST, None)] *= factor
    return twin


def with_infinity_as(tables: Tables, value: float) -> Tables:
    twin = copy.deepcopy(tables)
    for name in twin.keys() & {"bus", "gen", "branch", "dcline"}:
        twin[name] = np.nan_to_num(twin[name], posinf=value, neginf=-value)
    return twin


def _traits(seed: int, rng: np.random.Generator) -> frozenset[str]:
    chosen = {TRAITS[seed % len(TRAITS)]}

    def add(trait: str) -> None:
        if not any(trait in _CLASHES.get(t, ()) or t in _CLASHES.get(trait, ()) for t in chosen):
            chosen.add(trait)

    if seed >= LATER_FROM:
        add(LATER_TRAITS[seed % len(LATER_TRAITS)])
    for trait in TRAITS + LATER_TRAITS * (seed >= LATER_FROM):
        if rng.random() < 0.15 and trait not in _RARE:
            add(trait)
    return frozenset(chosen | ({"switches"} if chosen & _WITH_SWITCHES else set()))


class _Builder:
    """Draws branches and the voltages along them; loads and limits then follow from the flows."""

    def __init__(
        self, rng: np.random.Generator, traits: frozenset[str], switch_reactance: float
    ) -> None:
        self._rng, self._traits, self._switch_reactance = rng, traits, switch_reactance
        self._winds = "winding cycle" in traits
        self._size = size = int(rng.integers(3 if self._winds else 2, 7))
        self._vm, self._va = np.full(size, rng.uniform(0.99, 1.04)), np.zeros(size)
        self._injection = np.zeros(size, complex)
        self._is_loose = bool(traits & {"limits of 1e6", "limits of 1e9", "absurd limit"})
        is_open = self._is_loose and "no voltage ceiling" in traits
        self._has_endless_voltages = is_open or "absurd limit" in traits

    def tables(self) -> Tables:
        branch = self._branches()
        has_dc_lines = self._traits & {"DC lines", "DC lines without a limit"}
        arrays = {"dcline": self._dc_lines()} if has_dc_lines else {}
        gen, gencost, load = self._generators()
        bus = self._buses()
        if "overloaded" in self._traits:
            load *= self._rng.uniform(1.2, 4)
        if "dispatchable demand" in self._traits:
            for at, demand in enumerate(load):
                gen.append(self._dispatchable(at, demand))
                gencost.append(_polynomial(0, self._rng.uniform(40, 120)))
        elif "demand as shunts" in self._traits:
            bus[:, Bus.GS], bus[:, Bus.BS] = load.real / self._vm**2, -load.imag / self._vm**2
        else:
            bus[:, Bus.PD], bus[:, Bus.QD] = load.real, load.imag
        arrays |= {"bus": bus, "gen": gen, "branch": branch, "gencost": gencost}
        return {"version": "2", "baseMVA": _BASE} | {k: np.array(v) for k, v in arrays.items()}

    def _branches(self) -> list[np.ndarray]:
        rng, size, rows = self._rng, self._size, []
        turn = 360 / size if self._winds else 0.0
        first_switch = rng.integers(1, size) if "switches" in self._traits else size
        share = 0.3
        if "loops of switches" in self._traits:
            first_switch, share = 1, 0.8
        switches = []
        for to in range(1, size):
            is_switch = to == first_switch or (to > first_switch and rng.random() < share)
            row = self._branch(to - 1 if self._winds else rng.integers(to), to, turn, is_switch)
            self._feed(row)
            rows.append(self._limited(row, has_angle_limit=self._winds or rng.random() < 0.3))
            switches += [row] if is_switch else []
        rows += self._more_switches(switches)
        ends = [rng.choice(size, 2, replace=False) for _ in range(rng.integers(3))]
        for fr, to in [(size - 1, 0)] if self._winds else ends:
            has_angle_limit = not self._winds and rng.random() < 0.3
            rows.append(self._limited(self._branch(fr, to, turn, False), has_angle_limit))
        if "angle limits on switches" in self._traits:
            for row in rows:
                self._limit_tightly(row)
        return rows

    def _more_switches(self, switches: list[np.ndarray]) -> list[np.ndarray]:
        """Beside others, and across two that meet at a bus."""
        places = []
        if "parallel switches" in self._traits:
            places += [row[[0, 1, Branch.SHIFT, Branch.BR_X]] for row in switches[::2]]
        if "loops of switches" in self._traits and not self._winds:
            for one, other in combinations(switches, 2):
                if len(ends := {*one[:2]} ^ {*other[:2]}) == 2 and self._rng.random() < 0.7:
                    places.append(np.array([*sorted(ends), 0, (one + other)[Branch.BR_X]]))
        rows = []
        for fr, to, shift, x in places:
            row = self._branch(int(fr) - 1, int(to) - 1, shift, True)
            row[[Branch.BR_R, Branch.BR_X]] *= x * self._rng.uniform(0.5, 2) / row[Branch.BR_X]
            rows.append(self._limited(row, has_angle_limit=False))
        return rows

    def _limit_tightly(self, row: np.ndarray) -> None:
        """Where next to no angle is left behind the shift, one limit leaves little more."""
        rng, (fr, to) = self._rng, row[:2].astype(int) - 1
        angle = np.degrees(self._va[fr] - self._va[to])
        if abs(across := angle - row[Branch.SHIFT]) < 0.01 and rng.random() < 0.7:
            rooms = abs(across) * rng.uniform(0.01, 0.5) + 1e-12, rng.uniform(2, 30)
            below, above = rng.permutation(rooms)
            row[Branch.ANGMIN :] = angle - below, angle + above

    def _dc_lines(self) -> np.ndarray:
        """The second may run beside the first, or against it."""
        rng, rows = self._rng, np.zeros((self._rng.integers(1, 3), DcLine.LOSS1 + 1))
        ends, loss = rng.choice(self._size, 2, replace=False), rng.choice([0, 0.015])
        for row in rows:
            if rng.random() < 0.3:
                ends, loss = rng.choice(self._size, 2, replace=False), rng.choice([0, 0.03])
            ends = ends[:: rng.choice([1, -1])]
            flow, most = rng.uniform(0, 30), rng.uniform(30, 100)
            if "DC lines without a limit" in self._traits:
                most = 1e6 if "limits of 1e6" in self._traits else np.inf
            # Running backwards, a lossy line makes power, and something must limit that.
            is_endless = self._traits & {"unlimited generators", "no voltage ceiling"}
            is_one_way = rng.random() < 0.5 or (loss and is_endless)
            row[: DcLine.PF], row[[DcLine.VF, DcLine.VT]] = (*(ends + 1), 1), 1
            row[DcLine.PMIN : DcLine.QMINF] = 0 if is_one_way else -most, most
            row[DcLine.QMINF :] = *rng.choice([0, 30]) * np.array([-1, 1, -1, 1]), 0, loss
            self._injection[ends] += flow, -(1 - loss) * flow
        return rows

    def _branch(self, fr: int, to: int, shift: float, is_switch: bool) -> np.ndarray:
        rng, row = self._rng, np.zeros(Branch.PF)
        x = self._switch_reactance if is_switch else 10 ** rng.uniform(-1.6, -0.7)
        if is_switch and self._traits & _WITH_SWITCHES:
            x *= 10 ** rng.uniform(0, 4.5 if "stiff branches" in self._traits else 1)
        r = 0.0 if "barely infeasible" in self._traits else x * rng.uniform(0.05, 0.6)
        # Without losses, nothing at all would limit the voltage behind it.
        may_be_lossless = self._traits & _WITH_SWITCHES and not self._has_endless_voltages
        if is_switch and may_be_lossless and rng.random() < 0.4:
            r = 0.0
        if not is_switch and "negative resistance" in self._traits and rng.random() < 0.4:
            r /= -10
        row[: Branch.BR_B] = fr + 1, to + 1, r, x
        row[[Branch.SHIFT, Branch.BR_STATUS, Branch.ANGMIN, Branch.ANGMAX]] = shift, 1, -360, 360
        if not is_switch:
            row[Branch.BR_B] = rng.choice([0, rng.uniform(0, 0.1)])
            if "transformers" in self._traits and rng.random() < 0.6:
                row[Branch.TAP] = rng.uniform(0.97, 1.03)
                row[Branch.SHIFT] += rng.uniform(-5, 5)
        return row

    def _feed(self, row: np.ndarray) -> None:
        """Set the voltage at the to end so that a moderate current flows."""
        fr, to = row[:2].astype(int) - 1
        current = self._rng.uniform(-0.1, 0.8) - 1j * self._rng.uniform(-0.15, 0.25)
        far = self._vm[fr] / (row[Branch.TAP] or 1) - complex(*row[2:4]) * current
        self._vm[to] = abs(far)
        self._va[to] = self._va[fr] - np.radians(row[Branch.SHIFT]) + np.angle(far)

    def _limited(self, row: np.ndarray, has_angle_limit: bool) -> np.ndarray:
        rng, ends = self._rng, row[:2].astype(int) - 1
        voltage = self._vm[ends] * np.exp(1j * self._va[ends])
        voltage[0] /= (row[Branch.TAP] or 1) * np.exp(1j * np.radians(row[Branch.SHIFT]))
        current = (voltage - voltage[::-1]) / complex(*row[2:4]) + 0.5j * row[Branch.BR_B] * voltage
        power = _BASE * voltage * current.conj()
        self._injection[ends] += power
        if "current limits" in self._traits:
            power /= self._vm[ends]
        if rng.random() < 0.4:
            row[Branch.RATE_A] = np.abs(power).max() * rng.uniform(1.02, 2) + 1
        elif self._is_loose:
            row[Branch.RATE_A] = np.inf
        if has_angle_limit:
            angle = np.degrees(self._va[ends[0]] - self._va[ends[1]])
            row[Branch.ANGMIN :] = angle - rng.uniform(2, 30), angle + rng.uniform(2, 30)
        return row

    def _buses(self) -> np.ndarray:
        rng, size = self._rng, self._size
        bus = np.zeros((size, Bus.LAM_P))
        bus[:, Bus.BUS_I], bus[:, Bus.BUS_TYPE] = np.arange(1, size + 1), BusType.PQ
        bus[:, Bus.VM] = 1.0
        bus[:, Bus.VMAX] = np.maximum(rng.choice([1.05, 1.1]), self._vm + 0.01)
        bus[:, Bus.VMIN] = np.minimum(rng.choice([0.9, 0.95]), self._vm - 0.01)
        references = [0, rng.integers(1, size)] if "several references" in self._traits else [0]
        bus[references, Bus.BUS_TYPE] = BusType.REF
        bus[references, Bus.VA] = np.degrees(self._va[references])
        if "no voltage ceiling" in self._traits:
            bus[1 : rng.integers(3, 7), Bus.VMAX] = np.inf
        elif "absurd limit" in self._traits:
            bus[-1, Bus.VMAX] = np.inf
        return bus

    def _generators(self) -> tuple[list[np.ndarray], list[np.ndarray], np.ndarray]:
        """Also the load that each bus is left with."""
        rng, traits = self._rng, self._traits
        at = np.flatnonzero((self._injection.real > 0) | (rng.random(self._size) < 0.3))
        at = np.append(at, [0] if rng.random() < 0.5 and 0 in at else [0, 0]).astype(int)
        supply = self._injection + np.maximum(-self._injection.real, 0) + rng.uniform(5, 50)
        output = supply[at] / np.bincount(at)[at]
        load = -self._injection
        np.add.at(load, at, output)
        gen = np.array([self._generator(*pair) for pair in zip(at, output, strict=True)])
        gencost = [self._cost(power.real) for power in output]
        if "unlimited generators" in traits:
            free = (at == 0) | (rng.random(len(at)) < 0.5)
            gen[free, Gen.PMAX], gen[free, Gen.PMIN] = np.inf, -np.inf
        if "barely infeasible" in traits:
            gen[:, Gen.PMAX] = output.real
            gen[0, Gen.PMAX] -= _BASE * 10 ** rng.uniform(-7.5, -5)
        if "zero optimum" in traits:
            gen[:, Gen.PMIN] = 0
            gencost = [_polynomial(0, 0) for _ in at] + [self._cost(50.0)]
            gen = np.vstack([gen, _generator_row(rng.integers(self._size), 0, 80, -50, 50)])
        if "unbounded" in traits:
            gen[-2:, Gen.GEN_BUS], gen[-2:, Gen.PMAX], gen[-2:, Gen.PMIN] = 1, np.inf, -np.inf
            gencost[-2:] = _polynomial(0, 10), _polynomial(0, 20)
        return list(gen), gencost, load

    def _generator(self, at: int, output: complex) -> np.ndarray:
        rng, p, q = self._rng, output.real, output.imag
        limits = [rng.choice([0, p * rng.random()]), p + rng.uniform(5, 200)]
        limits += [q - rng.uniform(5, 100), q + rng.uniform(5, 100)]
        if self._is_loose and rng.random() < 0.8:
            limits[1:] = np.inf, -np.inf, np.inf
        return _generator_row(at, *limits)

    def _cost(self, typical: float) -> np.ndarray:
        rng, traits = self._rng, self._traits
        if "piecewise costs" in traits and rng.random() < 0.7:
            first, second = np.sort(rng.uniform(10, 50, 2)) * typical
            points = 0, 0, typical, first, 2 * typical, first + second
            return np.array([CostModel.PW_LINEAR, 0, 0, 3, *points])
        is_curved = traits & {"unlimited generators", "dispatchable demand", "demand as shunts"}
        quadratic = rng.uniform(0.005, 0.1) if is_curved or rng.random() < 0.5 else 0.0
        if "quartic costs" in traits and rng.random() < 0.7:
            terms = 10 ** rng.uniform(-8, -4), 0, quadratic, rng.uniform(10, 50), 0, 0
            return np.array([CostModel.POLYNOMIAL, 0, 0, 5, *terms])
        return _polynomial(quadratic, rng.uniform(10, 50))

    def _dispatchable(self, at: int, demand: complex) -> np.ndarray:
        most = -demand * self._rng.uniform(1, 2)
        return _generator_row(at, min(most.real, -1e-3), 0, min(most.imag, 0), max(most.imag, 0))


def _generator_row(at: int, p_min: float, p_max: float, q_min: float, q_max: float) -> np.ndarray:
    row = np.zeros(Gen.MU_PMAX)
    row[: Gen.PC1] = at + 1, 0, 0, q_max, q_min, 1, _BASE, 1, p_max, p_min
    return row


def _polynomial(quadratic: float, linear: float) -> np.ndarray:
    row = np.zeros(_COST_COLUMNS)
    row[: Cost.COST + 2] = CostModel.POLYNOMIAL, 0, 0, 3, quadratic, linear
    return row
