import numpy as np
import pytest

from mixer3d.config.errors import Refused
from mixer3d.config.library import shipped_files
from mixer3d.config.recipe import load_recipe, parse_recipe
from mixer3d.kinematics import Mixer

STEP = '[[steps]]\ncrank = "2rad/s"\nconrod = "5Hz"\nduration = "70s"\n'


def steps(text):
    recipe = parse_recipe(text.encode(), "mix.toml")
    return [(step.crank.value, step.conrod.value, step.duration_s) for step in recipe.steps]


def test_reversals_and_repeats_are_written_out():
    assert steps(STEP + 'reverse_every = "30s"') == [(2, 5, 30), (-2, -5, 30), (2, 5, 10)]
    assert steps("repeat = 2\nreverse = true\n" + STEP) == [(2, 5, 70), (-2, -5, 70)] * 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (STEP + STEP.replace('"2rad/s"', "20"), r"steps\[2\]\.crank: .*no unit"),
        (STEP.replace("70s", "0s"), "zero"),
        (STEP + 'ramp = "-1s"', "negative"),
        (STEP.replace("70s", "1000h"), "30 days"),
        (STEP + 'rmap = "1s"', "Did you mean ramp"),
        (STEP.replace("steps", "step"), "Did you mean steps"),
        ("repeat = 1000000000000\n" + STEP, "10,000 steps"),
        (STEP + 'reverse_every = "1e-320s"', "10,000 steps"),
    ],
)
def test_refused(text, message):
    with pytest.raises(Refused, match=message):
        steps(text)


@pytest.mark.parametrize("name", shipped_files("recipe"))
def test_shipped(name):
    assert load_recipe(name).name == name


def test_the_demo_clips_no_300_degree_gyro():
    theta = np.linspace(0, 2 * np.pi, 721)
    for step in load_recipe("demo").steps:
        gyro, _ = Mixer().imu((theta, 0.0), (step.crank.value, step.conrod.value))
        assert np.degrees(np.abs(gyro).max()) < 270


def test_an_unknown_name_gets_the_nearest():
    with pytest.raises(Refused, match="Did you mean demo"):
        load_recipe("dmeo")
