from pathlib import Path

import pytest
from relaxations.awkward import AWKWARD

import gopf
from gopf.boxes import root_box
from gopf.relaxations import formulate
from gopf.relaxations.catalog import NAMED
from gopf.research import compose

CASE = Path(__file__).parents[2] / "instances" / "two_optima.m"


def block_names(relaxation, network=AWKWARD["two optima"]):
    return [block.name for block in formulate(network, root_box(network), relaxation)[1].blocks]


@pytest.mark.parametrize("name", NAMED)
def test_a_composed_name_is_the_named_relaxation(name):
    named, composed = gopf.bound(CASE, [name, compose(name, segments=4)], segments=4).bounds
    assert (composed.relaxation, composed.constraints) == (name, named.constraints)
    assert composed.bound == pytest.approx(named.bound, rel=1e-12)


def test_a_shared_family_is_added_once_and_own_parts_keep_their_place():
    def mine(model):
        model.nonnegative("mine", model.w)

    relaxation = compose("soc", mine, "pair_cones", "drop_cuts")
    assert relaxation.name == "soc+mine+pair_cones+drop_cuts"
    assert block_names(relaxation) == [
        *block_names(compose("soc")),
        "mine",
        "drop_lower",
        "drop_upper",
    ]


def test_one_object_serves_several_networks():
    relaxation = compose("lrqc-sdp")
    for network in (AWKWARD["two optima"], AWKWARD["opposed parallels"]):
        assert block_names(relaxation, network) == block_names(compose("lrqc-sdp"), network)


@pytest.mark.parametrize(
    ("part", "keywords", "message"),
    [
        ("auto", {}, "'auto' is not a function of the model"),
        (["soc"], {}, "is not a function of the model"),
        ("lrqc", {"rotation": "sweep"}, "volume or degrees"),
        ("lrqc", {"segments": 0}, "segments must be"),
    ],
)
def test_bad_parts(part, keywords, message):
    with pytest.raises(gopf.InputError, match=message):
        compose(part, **keywords)
