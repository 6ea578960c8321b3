"""Limits on the active power across a set of branches: `mpc.if` of MATPOWER's `toggle_iflims`."""

import numpy as np

from gopf.equipment.assembly import Assembly
from gopf.problem import Quantity, Rows, Term
from gopf.tables import number
from gopf.tables.columns import Interface, InterfaceBranch


def interfaces(assembly: Assembly) -> None:
    tables, base = assembly.tables, assembly.network.base_mva
    if not assembly.options.interfaces:
        return
    limits, members = tables.needed("interface"), tables.needed("interface_branch")
    if not len(limits):
        assembly.warnings.append("--interfaces changes nothing: the case has no if.lims")
        return
    lower, upper = limits.interval(Interface.LOWER, Interface.UPPER, base)
    numbers, signed = limits.finite(Interface.NUMBER), members[InterfaceBranch.BRANCH]
    branch = assembly.elements("branch", members, np.abs(signed))
    row, member = np.nonzero(numbers[:, None] == members.finite(InterfaceBranch.NUMBER))
    limits.refuse(
        ~np.isin(np.arange(len(limits)), row),
        lambda values: f"if.map has no branch for interface {number(values[Interface.NUMBER])}",
    )
    flows = Term(Quantity.PF, branch[member], np.sign(signed[member]), row)
    assembly.add_users_rows(
        Rows.of(
            "interface", [flows], lower, upper, origin=limits.rows + 1, unit=base, is_limit=True
        )
    )
    assembly.warnings.append(
        "an interface's flow is the signed sum of its branches' AC PF, where MATPOWER uses the DC"
        " flow"
    )
