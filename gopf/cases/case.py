"""A case: its network, what was assumed in reading it, and what is needed to write it back."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gopf.cases.expressions import Expression, Quantities, with_constraints, with_objective
from gopf.equipment import Device, assemble
from gopf.equipment.decisions import Decisions
from gopf.errors import CaseError
from gopf.network import Network
from gopf.options import ModelOptions
from gopf.tables import Revision, Tables
from gopf.tables.columns import Branch, BranchExtra, Bus, BusType, DcLine


@dataclass(frozen=True, eq=False)
class Case:
    """A case that has been read. `network` is the problem that `tables` state under `options`.

    `warnings` lists everything in the source that was ignored or assumed. `not_modelled` names the
    equipment and limits that were left out, which a verdict on `network` therefore does not cover.
    `decisions` are those beyond the dispatch, and `devices` are the user's own.
    """

    name: str
    network: Network = field(repr=False)
    warnings: tuple[str, ...]
    tables: Tables = field(repr=False)
    options: ModelOptions = field(default_factory=ModelOptions, repr=False)
    not_modelled: tuple[str, ...] = field(default=(), repr=False)
    decisions: tuple[Decisions, ...] = field(default=(), repr=False)
    devices: tuple[Device, ...] = field(default=(), repr=False)

    def with_options(self, **changes: Any) -> "Case":
        """Under other model options; one that is `None` stays as it is."""
        options = self.options.changed(**changes)
        if options == self.options:
            return self
        return build_case(self.name, self.tables, options, self.devices)

    def with_values(self, **values: Any) -> "Case":
        """With other numbers in some tables: a whole array, as in `with_values(bus=array)`, or
        some columns by name, as in `with_values(bus={"PD": loads})`."""
        tables = self.tables.with_arrays(values)
        for name in "bus", "gen", "branch", "branch_extra":
            old, new = (one.named(name).values.shape for one in (self.tables, tables))
            if new[1] < old[1] or new[0] != old[0]:
                raise CaseError(f"{name}: the new values have the shape {new}, and the table {old}")
        return self._with_tables(tables)

    @property
    def quantities(self) -> Quantities:
        """What `subject_to` and `minimizing` are written in, such as `quantities.pg_mw[1]`."""
        return Quantities(self.tables)

    def subject_to(self, *constraints: Any, **named: Any) -> "Case":
        """With further linear constraints, such as `pg_mw[1] + pg_mw[2] <= 100`, or lists of them.

        A keyword gives its constraint a name in results and explanations.
        """
        return self._with_tables(with_constraints(self.tables, constraints, named))

    def minimizing(self, objective: Expression) -> "Case":
        """With another objective: a linear expression, plus any squares of such and the `cost`."""
        return self._with_tables(with_objective(self.tables, objective))

    def with_device(self, device: Device) -> "Case":
        """With a device of one's own: a function that adds it to an `Assembly`."""
        return build_case(self.name, self.tables, self.options, (*self.devices, device))

    def _with_tables(self, tables: Tables) -> "Case":
        tables = replace(tables, dialect=replace(tables.dialect, revision=Revision()))
        return build_case(self.name, tables, self.options, self.devices)

    def earlier_reading(self, digest: str) -> "tuple[Case, str] | None":
        """If earlier versions of gopf misread the source as the network with this digest: that
        case, and what they read otherwise. The model options are this case's."""
        if self.tables is None or not (revision := self.tables.dialect.revision).reasons:
            return None
        if digest == self.network.digest:
            return None
        try:
            earlier = self.with_values(**revision.tables)
        except CaseError:  # Then there was no proof either.
            return None
        return (earlier, "; ".join(revision.reasons)) if earlier.network.digest == digest else None


def build_case(
    name: str, tables: Tables, options: ModelOptions, devices: tuple[Device, ...] = ()
) -> Case:
    warnings = list(tables.dialect.warnings)
    if not options.dc_lines and (len(tables.dcline) or "dcline" in tables.faults):
        warnings.insert(0, "dcline: DC lines are ignored, as MATPOWER does by default")
    if tables.dialect.warning_if_apparent and options.flow_limit == "apparent":
        warnings.append(tables.dialect.warning_if_apparent)
    # Values that overflow or are NaN are refused by row, which says more than NumPy's warning.
    with np.errstate(all="ignore"):
        assembly = assemble(tables, options, warnings, devices)
    left_out = *_switched_off(tables, options), *tables.dialect.not_modelled
    return Case(
        name,
        assembly.network,
        tuple(warnings),
        tables,
        options,
        left_out,
        tuple(assembly.decisions),
        devices,
    )


def without_switches(case: Case) -> Case:
    """As the first release read it."""
    tables = case.tables
    kept = np.arange(len(tables.branch) - tables.switches)
    left_out = *tables.dialect.not_modelled, "switches"
    warnings = tuple(text for text in tables.dialect.warnings if not text.startswith("switch "))
    tables = replace(
        tables,
        branch=tables.branch.select(kept),
        branch_extra=tables.branch_extra.select(kept),
        switches=0,
        dialect=replace(tables.dialect, warnings=warnings, not_modelled=left_out),
    )
    return build_case(case.name, tables, case.options)


def _switched_off(tables: Tables, options: ModelOptions) -> Iterator[str]:
    is_isolated = tables.bus[Bus.BUS_TYPE] == BusType.NONE
    if dropped := np.nansum(tables.bus[Bus.PD][is_isolated].clip(min=0)):
        yield f"isolated buses (type 4) with {dropped:.6g} MW of load"
    has_lines = (tables.dcline[DcLine.BR_STATUS] > 0).any() or "dcline" in tables.faults
    if has_lines and not options.dc_lines:
        yield "DC lines (--dc-lines includes them)"
    if tables.has("interface") and not options.interfaces:
        yield "interface limits (--interfaces includes them)"
    currents = tables.branch_extra[BranchExtra.C_RATING_A][tables.branch[Branch.BR_STATUS] != 0]
    if currents.any() and options.flow_limit != "current":
        yield "current ratings (--flow-limit current includes them)"
