import pandapower as pp
import pytest
from formats.test_pandapower import grid

import gopf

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
