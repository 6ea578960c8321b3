"""The equipment that MATPOWER's own tables hold: what is in service, in per unit, checked."""

import numpy as np

from gopf.equipment.branches import branches_in_service, build_branches
from gopf.equipment.buses import Numbering, build_buses, references
from gopf.equipment.capability import build_couplings
from gopf.equipment.costs import costs_of_objective
from gopf.equipment.dc_lines import dc_lines_in_service, with_terminals
from gopf.equipment.generators import build_generators, generators_in_service
from gopf.errors import CaseError
from gopf.network import Links, Network
from gopf.network.graph import components
from gopf.options import ModelOptions
from gopf.tables import Tables


def build_grid(
    tables: Tables, numbering: Numbering, options: ModelOptions, warnings: list[str]
) -> Network:
    base = tables.base_mva
    bus = tables.bus.select(numbering.in_service)
    gen, gen_bus = generators_in_service(tables.gen, numbering, warnings)
    branch, bus_fr, bus_to = branches_in_service(tables.branch, numbering, warnings)
    if not len(gen):
        raise CaseError(f"{gen.origin}: no generator is in service")
    is_reference = references(bus, gen_bus, components(len(bus), bus_fr, bus_to), warnings)
    buses = build_buses(bus, is_reference, base, warnings)
    generators, links = build_generators(gen, gen_bus, base, warnings), Links.none()
    if options.dc_lines:
        lines = dc_lines_in_service(tables.needed("dcline"), numbering, warnings)
        generators, links = with_terminals(generators, *lines, tables)
    branches = build_branches(branch, bus_fr, bus_to, tables, options.flow_limit, warnings)
    costs = costs_of_objective(options.objective, tables, generators, links, warnings)
    couplings = build_couplings(gen, tables, warnings)
    network = Network(base, buses, generators, branches, costs, couplings, links=links)
    branch.refuse(
        ~np.isfinite(network.branches.admittances).all(axis=0),
        "the impedance or the tap is too close to zero",
    )
    pairs = network.pairs
    branch.refuse(
        (pairs.angle_min > pairs.angle_max)[pairs.of_branch],
        "no angle meets the limits of this branch and of those parallel to it",
    )
    return network
