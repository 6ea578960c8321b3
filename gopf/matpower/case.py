"""A case: its network, what was assumed in reading it, and what is needed to write it back."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from gopf.errors import CaseError
from gopf.matpower.columns import Branch, BranchExtra, Bus, BusType, DcLine
from gopf.matpower.elements import build_network
from gopf.matpower.fields import extract_tables
from gopf.matpower.sources import Source, Struct, load
from gopf.matpower.tables import Revision, Tables
from gopf.network import Network
from gopf.options import ModelOptions


@dataclass(frozen=True, eq=False)
class Case:
    """`network` is the problem that `tables` stand for under `options`.

    `warnings` lists everything in the source that was ignored or assumed. `not_modelled` names the
    equipment and limits that were left out, which a verdict on `network` therefore does not cover.
    """

    name: str
    network: Network = field(repr=False)
    warnings: tuple[str, ...]
    tables: Tables = field(repr=False)
    options: ModelOptions = field(default_factory=ModelOptions, repr=False)
    not_modelled: tuple[str, ...] = field(default=(), repr=False)

    def with_options(self, **changes: Any) -> "Case":
        """Under other model options; one that is `None` stays as it is."""
        options = self.options.changed(**changes)
        return self if options == self.options else build_case(self.name, self.tables, options)

    def with_values(self, **values: Any) -> "Case":
        """With other numbers in the same rows of some tables, as in `with_values(bus=array)`."""
        tables: dict[str, Any] = {
            name: replace(getattr(self.tables, name), values=np.array(array, float))
            for name, array in values.items()
        }
        tables["dialect"] = replace(self.tables.dialect, revision=Revision())
        return build_case(self.name, replace(self.tables, **tables), self.options)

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


def read_case(source: Source, **model: Any) -> Case:
    """Read a MATPOWER case. `gopf.read_case` takes the same arguments, and other formats too."""
    return case_of(load(source), **model)


def case_of(struct: Struct, **model: Any) -> Case:
    options = struct.dialect.options.changed(**model)
    with np.errstate(all="ignore"):
        return build_case(struct.name, extract_tables(struct), options)


def build_case(name: str, tables: Tables, options: ModelOptions) -> Case:
    warnings = list(tables.dialect.warnings)
    if not options.dc_lines and (len(tables.dcline) or "dcline" in tables.faults):
        warnings.insert(0, "dcline: DC lines are ignored, as MATPOWER does by default")
    if tables.dialect.warning_if_apparent and options.flow_limit == "apparent":
        warnings.append(tables.dialect.warning_if_apparent)
    # Values that overflow or are NaN are refused by row, which says more than NumPy's warning.
    with np.errstate(all="ignore"):
        network = build_network(tables, options, warnings)
    left_out = *_switched_off(tables, options), *tables.dialect.not_modelled
    return Case(name, network, tuple(warnings), tables, options, left_out)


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
    currents = tables.branch_extra[BranchExtra.C_RATING_A][tables.branch[Branch.BR_STATUS] != 0]
    if currents.any() and options.flow_limit != "current":
        yield "current ratings (--flow-limit current includes them)"
