import re

import pandapower as pp
import pytest
from formats.test_pandapower import grid

import gopf
from gopf.report.dispatch import dispatch_of

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.fixture
def solved():
    pp.runopp(net := grid(), numba=False)
    return net


def test_runopp_is_judged_in_memory_and_from_its_file(solved, tmp_path):
    judgement = gopf.check(solved, solved)
    assert (judgement.status, judgement.objective) == ("optimal", pytest.approx(solved.res_cost))
    pp.to_json(solved, str(path := tmp_path / "net.json"))
    assert gopf.check(path, path).status == "optimal"


def test_a_violation_has_pandapowers_own_name(solved):
    tighter = grid()
    tighter.line.loc[5, "max_loading_percent"] = 40
    assert gopf.check(tighter, solved).explanation["violations"][0].startswith("line 5: ")


def test_a_net_without_results_or_of_another_case_is_refused(solved):
    with pytest.raises(gopf.InputError, match="no result"):
        gopf.check(solved, grid())
    with pytest.raises(gopf.InputError, match="not those of"):
        gopf.check("pglib:case5_pjm", solved)


def test_what_a_net_states_is_compared_with_its_voltages(solved):
    case = gopf.read_case(solved)
    assert dispatch_of(case, solved, 1e-4).warnings == []
    solved.res_cost *= 0.9
    solved.res_line.loc[5, "p_to_mw"] += 1
    solved.res_bus["lam_p"] *= 2
    cost, flows, prices = dispatch_of(case, solved, 1e-4).warnings
    assert ("res_cost is" in cost, "PT of line 5" in flows, "prices" in prices) == (True,) * 3


def feeder():
    """A line of 8.7 MVA from a grid feeds a load that must draw at least 8 MW."""
    net = pp.create_empty_network()
    pp.create_buses(net, 2, 20, min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_ext_grid(net, 0, min_p_mw=0, max_p_mw=50)
    pp.create_line_from_parameters(net, 0, 1, 2, 0.2, 0.3, 0, 0.25, max_loading_percent=100)
    pp.create_load(net, 1, 8, controllable=True, min_p_mw=8, max_p_mw=9, min_q_mvar=0, max_q_mvar=0)
    return net


@pytest.mark.parametrize(
    ("kind", "column", "value"),
    [("line", "max_loading_percent", 60), ("ext_grid", "max_p_mw", 7), ("load", "min_p_mw", 9)],
)
def test_a_conflict_and_a_remedy_are_in_the_networks_own_columns(kind, column, value):
    net = feeder()
    net[kind].loc[0, column] = value
    result = gopf.solve(net, workers=1, time_limit=60)
    assert f"{kind} 0: {column} {value}" in result.explanation["conflict"]
    assert not re.search("RATE_A|[PQV]M(IN|AX)", str(result.explanation))
    for change, sentence in zip(result.remedy, result.explanation["remedy"], strict=True):
        element, index, name, old, needed = change["source"].values()
        assert net[element].loc[index, name] == old
        assert sentence == f"{element} {index}: {name} {old:g} cannot be met; {needed:g} would do"
        net[element].loc[index, name] = needed
    assert gopf.solve(net, workers=1, time_limit=60).status == "optimal"
