"""The ranges of tap changers and shunts, and their positions in the network's own terms."""

import copy
from collections.abc import Iterator
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from gopf.arrays import Floats
from gopf.formats.pandapower.checks import is_set, running
from gopf.formats.pandapower.conversion import Conversion
from gopf.tables import Element, Tables
from gopf.tables.columns import Branch, Bus

POSITIONS = {"trafo": "tap_pos", "trafo3w": "tap_pos", "shunt": "step"}
"""The column that holds each kind's position, in its own table and in its results."""
_SIDES = {"trafo": ("hv", "lv"), "trafo3w": ("hv", "mv", "lv")}
_NUMBERS = "tap_min", "tap_max", "tap_neutral", "tap_pos", "tap_step_percent", "tap_step_degree"
_MOST_POSITIONS = 1000


class Changer(NamedTuple):
    """At its `positions`, this `column` of a `row` of the branch table has these `values`."""

    element: Element
    row: int
    column: Branch
    is_at_to_end: bool
    positions: Floats
    values: Floats

    def position_for(self, value: float) -> float:
        """Between two steps, the ratio on the tap changer's own side is linear in it."""
        known, wanted = (1 / v if self.is_at_to_end else v for v in (self.values, np.array(value)))
        order = np.argsort(known)
        return round(float(np.interp(wanted, known[order], self.positions[order])), 10)


class Bank(NamedTuple):
    """The shunts at a `row` of the bus table. Each row of `steps` gives it one of `values`."""

    indices: list[int]
    row: int
    steps: Floats
    values: Floats

    def steps_for(self, value: float) -> Floats:
        if (errors := np.abs(self.values - value)).min() <= 1e-9 * np.ptp(self.values):
            return self.steps[errors.argmin()]
        share = (value - self.values.min()) / np.ptp(self.values)
        return (1 - share) * self.steps[self.values.argmin()] + share * self.steps[
            self.values.argmax()
        ]


class Controls:
    """`unusable` are those with a range that the tables of a case cannot hold."""

    def __init__(self, conversion: Conversion) -> None:
        self._conversion = conversion
        self.unusable: list[Element] = []
        self.changers = [changer for kind in _SIDES for changer in self._changers(kind)]
        self.banks = list(self._banks())

    def tables(self, ids: Any) -> dict[str, Floats]:
        """With a row for each position. `ids` has the number of each bus."""
        found = {
            name: [
                [c.row + 1, v, v, 0, c.is_at_to_end]
                for c in self.changers
                if c.column is column
                for v in c.values
            ]
            for name, column in (("tap_control", Branch.TAP), ("shift_control", Branch.SHIFT))
        }
        found["shunt_control"] = [
            [ids[b.row], v, v, 0, 0] for b in self.banks for v in np.unique(b.values)
        ]
        return {name: np.reshape(rows, (-1, 5)).astype(float) for name, rows in found.items()}

    def positions(self, own: Tables, settled: Tables) -> dict[Element, float]:
        """Of the elements whose setting differs between these two."""
        found: dict[Element, float] = {}
        for changer in self.changers:
            old, new = (
                tables.branch.values[changer.row, changer.column] for tables in (own, settled)
            )
            if new != old:
                found[changer.element] = changer.position_for(new)
        for bank in self.banks:
            if (new := settled.bus[Bus.BS][bank.row]) != own.bus[Bus.BS][bank.row]:
                shunts = [("shunt", index) for index in bank.indices]
                found |= zip(shunts, bank.steps_for(new).tolist(), strict=True)
        return found

    def _changers(self, kind: str) -> Iterator[Changer]:
        conversion, rows = self._conversion, dict[Element, list[int]]()
        for row, element in enumerate(conversion.branches):
            rows.setdefault(element, []).append(row)
        table = running(conversion.net[kind])
        numbers = table.reindex(columns=_NUMBERS).to_numpy(float).reshape(-1, len(_NUMBERS))
        types, sides = (
            table.reindex(columns=["tap_changer_type", "tap_side"])
            .fillna("")
            .to_numpy(str)
            .reshape(-1, 2)
            .T
        )
        is_special = is_set(table, "tap_dependency_table") | is_set(table, "tap_at_star_point")
        for k, index in enumerate(table.index.tolist()):
            (least, most, neutral, position), steps = numbers[k, :4], np.nan_to_num(numbers[k, 4:])
            own, is_ideal = rows.get((kind, index), []), types[k] == "Ideal"
            if not (own and least < most and types[k] and sides[k] in _SIDES[kind] and steps.any()):
                continue
            is_whole = len(own) == (3 if kind == "trafo3w" else 1) and np.isfinite(neutral)
            is_plain = is_ideal or (types[k] in ("Ratio", "Symmetrical") and not steps[1])
            if is_special.iloc[k] or not (is_whole and is_plain and most - least < _MOST_POSITIONS):
                self.unusable.append((kind, index))
                continue
            row = own[_SIDES[kind].index(sides[k]) if kind == "trafo3w" else 0]
            positions = np.arange(least, most + 0.5)
            away = np.append(positions, position if np.isfinite(position) else neutral) - neutral
            column, is_hv = Branch.SHIFT if is_ideal else Branch.TAP, sides[k] == "hv"
            now = float(conversion.ppci["branch"][row, column].real)
            if is_ideal:
                angle = (
                    away * steps[1]
                    if steps[1]
                    else 2 * np.degrees(np.arcsin(away * steps[0] / 200))
                )
                values = now + (angle[:-1] - angle[-1]) * (1 if is_hv else -1)
            else:
                ratio = 1 + away * steps[0] / 100
                values = now * (ratio[:-1] / ratio[-1]) ** (1 if is_hv else -1)
            yield Changer((kind, index), row, column, not (is_hv or is_ideal), positions, values)

    def _banks(self) -> Iterator[Bank]:
        conversion, net = self._conversion, self._conversion.net
        shunts = running(net.shunt)
        shunts = shunts[
            shunts.bus.isin(conversion.bus_rows) & (shunts.q_mvar != 0) & (shunts.max_step >= 1)
        ]
        is_plain = (shunts.p_mw == 0) & ~is_set(shunts, "step_dependency_table")
        self.unusable += [("shunt", index) for index in shunts.index[~is_plain].tolist()]
        for row, bank in (shunts := shunts[is_plain]).groupby(shunts.bus.map(conversion.bus_rows)):
            counts = [int(most) + 1 for most in bank.max_step]
            if prod(counts) > _MOST_POSITIONS:
                self.unusable += [("shunt", index) for index in bank.index.tolist()]
                continue
            rated = net.bus.vn_kv[bank.bus].to_numpy(float) / bank.vn_kv.to_numpy(float)
            each = -bank.q_mvar.to_numpy(float) * np.nan_to_num(rated, nan=1.0) ** 2
            steps = np.array([*product(*map(range, counts))], float)
            values = (
                conversion.ppci["bus"][row, Bus.BS] + (steps - bank.step.to_numpy(float)) @ each
            )
            yield Bank(bank.index.tolist(), int(row), steps, values)


def at_positions(net: Any, positions: dict[Element, float]) -> Any:
    """A copy of the network."""
    net = copy.deepcopy(net)
    for (kind, index), position in positions.items():
        net[kind][POSITIONS[kind]] = net[kind][POSITIONS[kind]].astype(float)
        net[kind].loc[index, POSITIONS[kind]] = position
    return net


def as_solved(net: Any) -> Any:
    """A copy with the positions that `write_results` has left among its results."""
    columns = ((kind, net[f"res_{kind}"].get(column)) for kind, column in POSITIONS.items())
    known = {
        (kind, index): position
        for kind, column in columns
        if column is not None
        for index, position in column.dropna().items()
        if index in net[kind].index
    }
    return at_positions(net, known)


def shed_in(net: Any, tables: Tables) -> Floats:
    """The MW that `write_results` has noted for each row of the bus table."""
    shed = net.res_bus.reindex(index=tables.bus[Bus.BUS_I].astype(int), columns=["shed_mw"])
    return shed.fillna(0.0).to_numpy(float)[:, 0]
