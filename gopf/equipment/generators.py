"""Generators, and the limits on their outputs."""

from gopf.arrays import Ints
from gopf.equipment.buses import Numbering, starting_values
from gopf.network import Generators
from gopf.tables import Table
from gopf.tables.columns import Gen


def generators_in_service(
    gen: Table, numbering: Numbering, warnings: list[str]
) -> tuple[Table, Ints]:
    bus = numbering.find(gen, Gen.GEN_BUS)
    is_on = gen.not_nan(Gen.GEN_STATUS) > 0
    gen.warn(warnings, is_on & (bus < 0), "left out, because the bus is isolated (type 4)")
    keep = is_on & (bus >= 0)
    return gen.select(keep), bus[keep]


def build_generators(gen: Table, bus: Ints, base: float, warnings: list[str]) -> Generators:
    pg_min, pg_max = gen.interval(Gen.PMIN, Gen.PMAX, base)
    qg_min, qg_max = gen.interval(Gen.QMIN, Gen.QMAX, base)
    return Generators(
        row=gen.rows + 1,
        bus=bus,
        pg_min=pg_min,
        pg_max=pg_max,
        qg_min=qg_min,
        qg_max=qg_max,
        pg_start=starting_values(gen, Gen.PG, warnings, base),
        qg_start=starting_values(gen, Gen.QG, warnings, base),
    )
