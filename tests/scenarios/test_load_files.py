"""Load files as people save them."""

import numpy as np
import pandas as pd
import pytest
from controls.grids import grid

import gopf
from gopf.cli.main import main
from gopf.matpower import write_case
from gopf.scenarios.load_files import read_loads

CASE = gopf.read_case(grid())
CLEAN = "scenario,bus,pd,qd\nwinter,2,30.5,14\nwinter,3,110,\nsummer,3,80,-1.5\n"


def loads_of(content, folder):
    (folder / "loads.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return {s.name: s.loads for s in read_loads(folder / "loads.csv", CASE).scenarios()}


def assert_clean(loads):
    winter, summer = (np.array([CASE.tables.bus["PD"], CASE.tables.bus["QD"]]) for _ in range(2))
    winter[:, 1:3], summer[:, 2] = [[30.5, 110], [14, 44]], [80, -1.5]
    assert loads == {"winter": pytest.approx(winter), "summer": pytest.approx(summer)}


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").encode("utf-16"),
        ("\ufeff" + CLEAN).replace("\n", "\r\n"),
        "Loads, 2026\n\n" + CLEAN.replace("\n", "\n,,,\n\n"),
        "sep=;\n" + CLEAN.replace(",", " ; "),
        CLEAN.replace("scenario,bus,pd,qd", '"Scenario","BUS",Pd (MW),QD_MVAr,')
        .replace("30.5", '"30,5"')
        .replace("-1.5", '"\u22121,5"'),
        ",pd,bus,scenario,qd\n0,30.5,2.0,winter,14\n1,8e1,3,summer,-1.5\n2,110,3,winter\n",
    ],
)
def test_each_way_of_saving_gives_the_same_loads(content, tmp_path):
    assert_clean(loads_of(content, tmp_path))


def test_parquet_gives_the_same_loads(tmp_path):
    (tmp_path / "clean.csv").write_text(CLEAN)
    assert_clean(loads_of(pd.read_csv(tmp_path / "clean.csv").to_parquet(), tmp_path))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (CLEAN + "summer,9,1,1\n", "loads.csv:5: the case has no bus 9"),
        (CLEAN + "\nwinter,2,1,1\n", "loads.csv:6: scenario 'winter' has a row for bus 2 already"),
        (CLEAN + "summer,2,,1\n", "loads.csv:5: pd is missing"),
        (CLEAN + "summer,2,n/a,1\n", "loads.csv:5: pd is 'n/a', which is not a plain number"),
        (CLEAN + "summer,2,1e999,1\n", "must be a finite number"),
        (CLEAN + ",2,1,1\n", "loads.csv:5: a scenario's name"),
        (CLEAN + "SUMMER,2,1,1\n", "loads.csv:5: scenario 'SUMMER' is spelt 'summer' above"),
        (CLEAN + "summer.,2,1,1\n", "loads.csv:5: scenario 'summer.' is spelt 'summer' above"),
        (CLEAN + "\xe9t\xe9,2,1,1\ne\u0301t\xe9,3,1,1\n", "loads.csv:6: scenario .* is spelt"),
        (CLEAN + "summer,2,1,5,2,5\n", "loads.csv:5: it has more values than the header"),
        (CLEAN + 'summer,2,"1,5",1\n', "loads.csv:5: '1,5' has another decimal mark"),
        ('scenario,bus,pd\na,2,"1,200"\n', "may be in thousands"),
        ("scenario;bus;pd\na;2;1.200,5\n", "not a plain number"),
        ("scenario,bus,pd,pd\n", "two columns are named pd"),
        ("scenario,bus,pd (kW)\na,2,5\n", "no header with the columns scenario, bus and pd"),
        ("scenario,bus,pd\n", "no loads"),
        ("", "no header"),
        (b"PAR1 and no more", "damaged"),
        (b"PK\x03\x04", "save it as CSV"),
    ],
)
def test_a_fault_is_named_with_its_line(content, cause, tmp_path):
    with pytest.raises(gopf.InputError, match=cause):
        loads_of(content, tmp_path)


def test_the_command_checks_the_file_before_it_makes_a_folder(tmp_path, capsys):
    write_case(CASE, case := tmp_path / "grid.m")
    flags = [
        "batch",
        str(case),
        "--loads",
        str(tmp_path / "loads.csv"),
        "--output",
        str(tmp_path / "out"),
        "--workers",
        "1",
    ]
    (tmp_path / "loads.csv").write_text(CLEAN + "summer,9,1,1\n")
    assert main(flags) == 2 and not (tmp_path / "out").exists()
    (tmp_path / "loads.csv").write_text(CLEAN.replace("110", "40").replace("80", "25"))
    assert main(flags) == 0
    assert "scenarios   2 optimal" in capsys.readouterr().out
