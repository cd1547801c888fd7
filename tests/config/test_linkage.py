import math
import re

import numpy as np
import pytest

from mixer3d.config.errors import Refused
from mixer3d.config.linkage import load_linkage, shipped_linkages
from mixer3d.kinematics.linkage import follow
from support.linkages import shipped, sin, write_loop

ROOT_2, ROOT_3 = 100 * math.sqrt(2), 100 * math.sqrt(3)
SLIDER_CRANK = """
joints = [
  { name = "O", links = ["ground", "crank"], at_mm = [0, 0] },
  { name = "A", links = ["crank", "rod"], at_mm = [0, 30] },
  { name = "B", links = ["rod", "piston"], at_mm = [40, 0] },
  {name = "S", type = "prismatic", links = ["ground", "piston"], at_mm = [9, 0], axis = [1, 0, 0]},
]
"""


def schatz(frame_mm):
    return [(0, 90, 100), (100, 90), (100, 90), (100, 90), (0, 90), (frame_mm, 0, -100)]


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "mine.toml"
        if isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            write_loop(path, content)
        return load_linkage(path)

    return load


@pytest.mark.parametrize(("name", "file"), shipped_linkages().items(), ids=shipped_linkages())
def test_each_shipped_linkage_is_exact_and_moves_in_all_but_its_relieving_joints(name, file):
    assembly = shipped(name)
    assert file.description
    still = [j for j in assembly.chain.linkage.joints if j.name not in assembly.moving_joints]
    assert all(joint.links[0].startswith("relief") for joint in still)
    for typed, used in zip(file.linkage().joints, assembly.chain.linkage.joints, strict=False):
        np.testing.assert_array_equal(typed.seats, used.seats)


@pytest.mark.parametrize(
    ("rows", "exact"),
    [
        ([(100, 30), (141.4, 45)] * 2, [ROOT_2] * 2),
        ([(100, 30), (141.42, 45)] * 2, [ROOT_2] * 2),
        ([(100, 30), (141.421356, 45)] * 2, []),  # mended by less than is worth a word
        ([(120, 36.9), (200, 90)] * 2, [math.degrees(math.asin(0.6))] * 2),
        (schatz(173.2), [ROOT_3]),
        ([(200, 90), (241.4, 75), (200, 90), (141.4, 45), (100, 30)], [100 + ROOT_2, ROOT_2]),
    ],
)
def test_rounded_dimensions_are_read_as_the_exact_ones(load, rows, exact):
    loaded = load(rows)
    assert [change.exact for change in loaded.rounded] == pytest.approx(exact, rel=1e-9)
    assert (loaded.assembly.mobility, follow(loaded.assembly).limits) == (1, ())


def test_a_whole_number_may_be_rounded_too(load):
    loaded = load([(100, 20), (224, 50)] * 2)
    crank, frame = (change.exact for change in loaded.rounded[:2])
    assert crank / frame == pytest.approx(sin(20) / sin(50), rel=1e-9)
    assert (crank, frame) == pytest.approx((100, 224), abs=0.05)


def test_rounded_axes_in_the_long_form(load):
    text = "joints = [" + "".join(
        f'{{name = "{name}", links = {links}, at_mm = [0, {y}, 0], axis = {axis}}},'
        for name, links, y, axis in [
            ("A", ["ground", "crank"], 0, [0, 0, 1]),
            ("B", ["crank", "drum"], 100, [0.5, 0, 0.866]),
            ("C", ["drum", "rod"], 300, [0.866, 0, -0.5]),
            ("D", ["rod", "ground"], 200, [1, 0, 0]),
        ]
    )
    loaded = load(text + "]")
    assert loaded.assembly.mobility == 1
    assert loaded.rounded[0].key == "joints[2].axis.x"


@pytest.mark.parametrize("crank_mm", [100.5, 101, 103])
def test_a_real_error_is_not_mended_but_pointed_out(load, crank_mm):
    loaded = load([(crank_mm, 30), (200, 90)] * 2)
    assert (loaded.assembly.mobility, loaded.rounded) == (0, [])
    crank, frame = (change.exact for change in loaded.near_miss[:2])
    assert crank / frame == pytest.approx(0.5)


def test_a_loop_that_nearly_closes_is_refused_with_what_would_move(load):
    with pytest.raises(Refused, match=r"cannot be assembled.*would move with.*loop\[6\].length_mm"):
        load(schatz(175))


def test_a_taut_loop_is_not_slackened_into_a_mobile_one(load):
    loaded = load([(10.5, 0), (10.5, 0), (10.5, 0), (31.5, 0)])
    assert (loaded.assembly.mobility, loaded.assembly.momentary) == (0, 2)
    assert loaded.rounded == loaded.near_miss == []


def test_a_rigid_overconstrained_loop_may_be_rounded_too(load):
    loaded = load([(10.25, 40), (20.25, 70), (30.51, 110)])  # closes in line, with the last 30.5
    first, second, third = (change.exact for change in loaded.rounded)
    assert (loaded.assembly.mobility, first + second) == (0, pytest.approx(third))


@pytest.mark.parametrize("start", [100, -100])
def test_a_starting_angle_picks_the_assembly(load, start):
    loaded = load(
        "loop = [{length_mm = 60, twist_deg = 0}, {length_mm = 180, twist_deg = 0},"
        f"{{length_mm = 150, twist_deg = 0, start_deg = {start}}},"
        "{length_mm = 200, twist_deg = 0}]"
    )
    assert np.all(np.sin(follow(loaded.assembly).poses[:, 2]) * start > 0)


def test_a_slider_crank_in_the_long_form(load):
    branch = follow(load(SLIDER_CRANK).assembly)
    angles = np.linspace(0, math.tau, 9)
    travel_mm = 1000 * (branch.at(angles) * branch.chain.units)[:, 3]
    expected = -30 * np.sin(angles) + np.sqrt(50**2 - (30 * np.cos(angles)) ** 2) - 40
    np.testing.assert_allclose(travel_mm, expected, atol=1e-9)
    stroke = follow(load(SLIDER_CRANK).assembly, "S").limits
    assert stroke == pytest.approx([-0.02, 0.04], abs=1e-8)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('["rod", "piston"]', '["rodd", "piston"]', "has only one joint. Did you mean 'rodd'?"),
        ('["crank", "rod"]', '["rod", "rod"]', "two different links"),
        ("ground", "frame", 'Call that link "ground"'),
        ('"A"', '"O"', "'O' names two joints"),
        ('"A"', '"=1+1"', "must begin with a letter"),
        ("[1, 0, 0]", "[0, 0, 0]", "must give a direction"),
        ("[0, 30]", "[30]", "2 or more entries"),
        ("[0, 30]", "[0, nan]", "joints[2].at_mm[2]"),
        ("at_mm = [0, 30]", "at = [0, 30]", "Did you mean at_mm?"),
        ("prismatic", "universal", "needs a cross_axis"),
        ("axis = [1, 0, 0]", "start_deg = 4", "only a revolute joint"),
        ("joints =", 'inputs = ["Q"]\njoints =', "no joint 'Q'. Choose from: O, A, B, S"),
        ("joints =", 'output = "drum"\njoints =', "no link 'drum'"),
        ("joints =", "format_version = 2\njoints =", "Update mixer3d"),
        ("joints =", 'free_ground = true\ninputs = ["A"]\njoints =', "cannot turn about joint A"),
        (SLIDER_CRANK, "", "give either loop"),
        (SLIDER_CRANK, "loop = [{length_mm = 1, twist_deg = 0}]", "2 or more entries"),
    ],
)
def test_mistakes_are_named(load, old, new, message):
    with pytest.raises(Refused, match=re.escape(message)):
        load(SLIDER_CRANK.replace(old, new))


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(Refused, match="Did you mean bennett"):
        load_linkage("benett")
