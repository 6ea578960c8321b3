"""However a valid case is damaged, the outcome is a sound network or a one-line error."""

import random
import re
from dataclasses import fields

import numpy as np
import pytest

from gopf.errors import CaseError
from gopf.matpower import read_case

from .samples import TEXT, as_dict, as_mat, read

pytestmark = pytest.mark.filterwarnings("error")

TRIALS = 600
RICH = (
    TEXT
    + """\
define_constants;
mpc.gen = [mpc.gen [10 90 -30 30 -10 20; zeros(1, 6)]];
mpc.gencost = [mpc.gencost [0; 0]; 2 0 0 1 9 0 0 0; 1 0 0 2 0 1 10 21];
mpc.bus_name = {'a'; "b"; 'c'};
if size(mpc.bus, 1) > 2
    k = find(mpc.bus(:, PD) > 0 & ~isinf(mpc.bus(1:end, QD)));
    mpc.bus(k, [PD, QD]) = mpc.bus(k, [PD QD]) / sqrt(2)^2;
end
for k = 1:length(mpc.bus_name)
    if strcmp(mpc.bus_name{k}, 'c'), break, end
    mpc.branch(end + 1, :) = ones(1, 2) * repmat(mpc.branch(k, :), 2, 1) / 2;
    mpc.labels{k} = sprintf('%d', k);
end
mpc.branch(1, :) = [];
return
"""
)
NUMBERS = [0, 1, -1, 2, 3, 4, 0.5, 360, -360, 1e308, -1e308, 1e-320, np.inf, -np.inf, np.nan]


def mutated_text(rng):
    tokens = re.findall(r"\w+|\W", RICH)
    pool = [*sorted(set(tokens)), *map(str, NUMBERS), "[]", "...", "\n%{\n", "'", "é", "\0"]
    for _ in range(rng.randint(1, 2)):
        start = rng.randrange(len(tokens))
        tokens[start : start + rng.randint(0, 2)] = rng.choices(pool, k=rng.randint(0, 2))
    return "".join(tokens)


def mutated_mat(rng):
    data = bytearray(as_mat({"mpc": as_dict() | {"bus_name": np.array(["a", "b"], object)}}))
    for _ in range(rng.randint(1, 3)):
        data[rng.randrange(len(data))] = rng.choice([rng.randrange(20), rng.randrange(256)])
    return bytes(data)


def mutated_dict(rng):
    source = as_dict()
    source["gen"] = np.hstack([source["gen"], [[10, 90, -30, 30, -10, 20], [0] * 6]])
    source["gencost"] = np.array([[2, 0, 0, 3, 0.1, 20, 7, 0], [1, 0, 0, 2, 0, 1, 10, 21]])
    for _ in range(rng.randint(1, 4)):
        table = source[rng.choice(["bus", "gen", "branch", "gencost"])]
        table.flat[rng.randrange(table.size)] = rng.choice(NUMBERS)
    if rng.random() < 0.2:
        odd = [None, "text", [], {}, [[None]], 1j, np.zeros((2, 2, 2)), *NUMBERS]
        source[rng.choice([*source, "A", "dcline", "bus_name", "mpc", 5])] = rng.choice(odd)
    return source


def assert_sound(network):
    buses, generators, branches = network.buses, network.generators, network.branches
    for table in (buses, generators, branches, network.costs, network.couplings):
        for column in fields(table):
            values = getattr(table, column.name)
            is_limit = column.name.endswith(("_min", "_max", "rate"))
            assert (~np.isnan(values) if is_limit else np.isfinite(values)).all(), column.name
    assert buses.is_reference.any()
    assert ((buses.vm_min >= 0) & (buses.vm_min <= buses.vm_max)).all()
    assert (generators.pg_min <= generators.pg_max).all()
    assert (np.isfinite(branches.angle_min) == np.isfinite(branches.angle_max)).all()
    assert ((branches.bus_fr != branches.bus_to) & (branches.tap > 0)).all()
    assert (network.costs.quadratic >= 0).all()


@pytest.mark.parametrize("mutate", [mutated_text, mutated_mat, mutated_dict])
def test_a_damaged_case_gives_a_network_or_a_clear_error(tmp_path, mutate):
    refused = 0
    for seed in range(TRIALS):
        source = mutate(random.Random(seed))
        try:
            case = read_case(source) if isinstance(source, dict) else read(tmp_path, source)
        except CaseError as error:
            assert len(str(error).splitlines()) == 1
            refused += 1
        else:
            assert_sound(case.network)
    assert 0.05 * TRIALS < refused < 0.95 * TRIALS
