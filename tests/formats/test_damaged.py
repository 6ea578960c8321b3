"""However a foreign file is damaged, it gives a case or one line."""

import random
import re

import pytest
from formats.test_powermodels import network
from formats.test_psse import RAW, SHIPPED

import gopf

pytestmark = pytest.mark.filterwarnings("error")
ODD = ["", "0", "-1", "2", "3", "4", "0.5", "1e49", "1e-320", "nan", "'", "x", "\n", "\nQ\n", "/"]


def assert_read_or_refused(source, **options):
    try:
        assert len(gopf.read_case(source, **options).network.buses)
    except gopf.CaseError as error:
        assert len(str(error).splitlines()) == 1


@pytest.mark.parametrize(
    "text", [RAW, (SHIPPED / "t_psse_case3.raw").read_text()], ids=["33", "30"]
)
def test_a_raw_file(tmp_path, text):
    rng = random.Random(0)
    for _ in range(100):
        parts = re.split(r"([,\n])", text)
        for place in rng.sample(range(len(parts)), 2):
            parts[place] = rng.choice(ODD)
        (tmp_path / "grid.raw").write_text("".join(parts))
        assert_read_or_refused(tmp_path / "grid.raw", objective="generation")


def test_powermodels_data():
    rng = random.Random(0)
    odd = [None, 0, -1, 1, 2, 1e308, 10**400, float("nan"), "x", [], [1], [None], {}, {"a\nb": 1}]
    for _ in range(300):
        table = data = network()
        while isinstance(table[key := rng.choice([*table])], dict) and table[key]:
            if rng.random() < 0.1:
                break
            table = table[key]
        table[key] = rng.choice(odd)
        assert_read_or_refused(data)
