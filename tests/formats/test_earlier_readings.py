"""The stored proofs were made by commit 7e7f866, which misread these sources."""

import re
from pathlib import Path

import pandapower as pp
import pytest
from formats.test_powermodels import with_loads_on_buses
from formats.test_psse import RAW, with_wind

import gopf
from gopf.certificate.checker import check_certificate
from gopf.certificate.journal import subject_of
from gopf.cli.main import main
from gopf.options import ModelOptions

pytestmark = pytest.mark.filterwarnings("ignore")
STORED = Path(__file__).parent / "stored"
DC_LINE = "'D',1,1,10,100\n1,1,20,10\n2,1,20,15\n"
REASONS = {
    "wind": "WMOD and WPF",
    "converters": "DC converters",
    "powermodels": "'pd' and 'qd' on buses",
    "pandapower": "bus 1: voltage limits.*gen 0: p_mw.*dcline 0: direction.*load 0: costs",
}


def misread_net():
    net = pp.create_empty_network()
    pp.create_buses(net, 4, 16, min_vm_pu=0.875, max_vm_pu=[1.125, 1.125, 1.0625, 1.125])
    pp.create_ext_grid(net, 0)
    for bus in 1, 3:
        pp.create_line_from_parameters(net, 0, bus, 1, 0.25, 0.5, 0, 1)
    pp.create_switch(net, 1, 2, "b")
    pp.create_gen(net, 3, 2, scaling=0.5, controllable=False)
    pp.create_load(net, 1, 4, controllable=True, min_p_mw=4, max_p_mw=8, min_q_mvar=1, max_q_mvar=1)
    ends = {f"{side}_q_{end}_mvar": 0 for side in ("min", "max") for end in ("from", "to")}
    pp.create_dcline(net, 1, 0, -1, 25, 0, 1, 1, max_p_mw=2, **ends)
    pp.create_poly_cost(net, 0, "ext_grid", 32)
    pp.create_poly_cost(net, 0, "load", -16, cp0_eur=8)
    return net


def source(name, folder):
    if name in ("pandapower", "powermodels"):
        return misread_net() if name == "pandapower" else with_loads_on_buses()
    texts = {
        "currents": RAW.replace("33, 0, 0,", "33, 0, 1,"),
        "wind": with_wind(2, 0.99),
        "converters": RAW.replace("TRANSFORMER DATA\n0\n", f"TRANSFORMER DATA\n0\n{DC_LINE}"),
    }
    (folder / "grid.raw").write_text(texts[name])
    return folder / "grid.raw"


@pytest.mark.parametrize("name", REASONS)
def test_a_case_knows_the_network_of_an_earlier_proof(name, tmp_path):
    subject = subject_of(proof := STORED / f"{name}.certificate")
    options = vars(ModelOptions.from_record(subject.options))
    case = gopf.read_case(source(name, tmp_path), **options)
    earlier, reasons = case.earlier_reading(subject.digest)
    assert re.search(REASONS[name], reasons)
    assert check_certificate(earlier.network, proof).holds

    assert case.earlier_reading("0" * 64) is None
    assert case.with_values(bus=case.tables.bus.values).earlier_reading(subject.digest) is None


@pytest.mark.parametrize("name", REASONS)
def test_verify_says_that_a_proof_is_for_an_earlier_reading(name, tmp_path):
    verdict = gopf.verify(source(name, tmp_path), STORED / f"{name}.certificate", gap=0.5)
    assert (verdict.holds, verdict.gap_reached) == (True, False)
    assert re.search(REASONS[name], verdict.earlier_reading)


def test_a_proof_with_ratings_in_mva_is_one_under_that_option(tmp_path):
    """It cannot be told from one that is made today with `--flow-limit apparent`."""
    verdict = gopf.verify(source("currents", tmp_path), STORED / "currents.certificate")
    assert (verdict.holds, verdict.changed_options["flow_limit"]) == (True, "apparent")
    assert any("earlier reading" in warning for warning in verdict.warnings)


def test_ratings_of_both_kinds_were_all_currents_under_that_option(tmp_path):
    path, options = source("currents", tmp_path), {"objective": "generation"}
    case = gopf.read_case(path, **options)
    path.write_text(RAW)
    digest = gopf.read_case(path, flow_limit="current", **options).network.digest
    assert case.earlier_reading(digest)[1] == "XFRRAT and NXFRAT were not read"


def test_such_a_proof_is_not_resumed_and_judges_no_solution(tmp_path, capsys):
    case, proof = source("wind", tmp_path), STORED / "wind.certificate"
    with pytest.raises(gopf.InputError, match="cannot resume: it was made for an earlier reading"):
        gopf.solve(case, resume=proof)
    options = vars(ModelOptions.from_record(subject_of(proof).options))
    gopf.solve(case, workers=1, node_limit=0, output=(solved := tmp_path / "x.json"), **options)
    assert main(["verify", str(case), str(proof), "--solution", str(solved), "--gap", "0.5"]) == 3
    assert "but for an earlier reading of the case" in capsys.readouterr().out.splitlines()[0]
