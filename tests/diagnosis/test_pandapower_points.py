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
