"""Mingazov's modifications and Khabibullin's syntheses, judged by closed loops."""

import itertools
import math

import numpy as np
import pytest

from mixer3d.kinematics.linkage import LinkageError, assemble, follow
from mixer3d.kinematics.linkage.bennett import for_law, for_non_uniformity
from support.linkages import bennett, driven, loop, shipped

TURN = np.arange(0, 361, 30)


def quadrants(twist):
    return twist, 180 - twist, 180 + twist, 360 - twist


def output_speeds(linkage):
    """Of CD about D's own axis. D's angle is that of the ground against CD, hence the sign."""
    branch = follow(assemble(linkage))
    assert branch.limits == branch.singular == ()
    return -driven(branch, TURN).rates[:, 3]


def built(mixer):
    rows = [
        (mixer.crank_length, math.degrees(mixer.crank_twist)),
        (mixer.conrod_length, math.degrees(mixer.conrod_twist)),
    ]
    return loop(*rows, *rows)


def output_angles(design, degrees):
    """In the synthesis's terms, in which the crank at 0° points at D; in the loop's, away."""
    branch = follow(assemble(built(design.mixer)))
    return -np.degrees(driven(branch, (np.array(degrees) + 180) % 360).values[:, 3])


@pytest.mark.parametrize(("crank", "frame"), [(60, 30), (30, 60)])
@pytest.mark.parametrize(("first", "second"), list(itertools.product(range(4), repeat=2)))
def test_the_32_modifications(crank, frame, first, second):
    a1, a2 = quadrants(crank)[first], quadrants(frame)[second]
    speeds = output_speeds(bennett(a1, a2))
    # A parallelogram's output keeps nearly in step; an antiparallelogram's runs ahead and lags.
    parallelogram = (first - second) % 2 == 1
    assert np.ptp(speeds) == pytest.approx(0.634 if parallelogram else 2.366, abs=1e-3)
    # The published rule holds where the frame is the shorter link, and for half of the rest.
    same_way = speeds.min() > 0
    assert same_way or speeds.max() < 0
    if crank == 60:
        assert same_way == (math.cos(math.radians(a2)) > 0)
    else:
        assert same_way == (math.tan(math.radians(a1)) * math.sin(math.radians(a2)) < 0)


def test_the_outputs_speed():
    k1, k2, k3 = 1, 0.5, math.sqrt(3) / 2
    expected = k3 / (k1 - k2 * np.cos(np.radians(TURN + 180)))
    np.testing.assert_allclose(np.abs(output_speeds(bennett(30, 90))), expected, atol=1e-9)


def test_the_disintegrators_two_drives():
    assembly = shipped("disintegrator")
    branch = follow(assembly)
    movement = driven(branch, TURN)
    swings = [np.ptp(movement.rates[:, branch.chain.index(name)]) for name in ("D1", "D2")]
    assert (assembly.mobility, branch.limits) == (1, ())
    assert swings == pytest.approx([4.449, 0.449], abs=5e-4)  # twice what the paper prints


@pytest.mark.parametrize(
    ("delta", "twist", "form"), [(4.4495, 45, "antiparallelogram"), (0.44949, 135, "parallelogram")]
)
def test_the_published_designs_for_a_non_uniformity(delta, twist, form):
    designs = for_non_uniformity(delta, math.radians(30), 0.1)
    (design,) = (d for d in designs if abs(math.degrees(d.mixer.crank_twist) - twist) < 0.001)
    assert design.form == form


@pytest.mark.parametrize(("delta", "frame"), [(1.5, 90), (0.3, 30), (4, 60), (1, 140), (2, -70)])
def test_both_roots_are_designs(delta, frame):
    designs = for_non_uniformity(delta, math.radians(frame), 0.2)
    assert [design.same_way for design in designs] == [False, True]
    for design in designs:
        speeds = output_speeds(built(design.mixer))
        assert np.ptp(speeds) == pytest.approx(delta)
        assert (speeds[0] > 0) == design.same_way


def test_with_a_right_twist_both_forms_are_equally_uneven():
    first, second = (np.ptp(output_speeds(bennett(twist, 90))) for twist in (30, 150))
    assert first == pytest.approx(second) == pytest.approx(1.155, abs=5e-4)


@pytest.mark.parametrize(("frame", "twist", "same_way"), [(90, 37.66, False), (37.66, 90, True)])
def test_the_published_designs_for_two_positions(frame, twist, same_way):
    designs = for_law(np.radians([15]), np.radians([30]), math.radians(frame), 0.2)
    (design,) = (d for d in designs if d.same_way == same_way)
    assert math.degrees(design.mixer.crank_twist) == pytest.approx(twist, abs=0.02)


@pytest.mark.parametrize(
    ("crank", "output", "frame"), [(15, 30, 90), (15, 30, 37.66), (100, 40, 60), (250, 300, 120)]
)
def test_a_design_meets_its_two_positions(crank, output, frame):
    designs = for_law(np.radians([crank]), np.radians([output]), math.radians(frame), 0.2)
    assert {design.same_way for design in designs} == {True, False}
    for design in designs:
        wanted = output if design.same_way else -output
        phi, gamma, a2 = np.radians([crank, wanted, frame])
        below = 1 - np.sin(phi) * np.sin(gamma) * np.cos(a2) - np.cos(phi) * np.cos(gamma)
        published = np.sin(a2) * (np.cos(phi) - np.cos(gamma)) / below  # with its sign mended
        assert math.sin(design.mixer.crank_twist) == pytest.approx(published)
        missed = (output_angles(design, [crank]) - wanted + 180) % 360 - 180
        assert missed == pytest.approx(0, abs=1e-5)


def test_a_law_of_motion_is_fitted():
    truth = for_non_uniformity(0.9, math.radians(70), 0.2)[1]
    inputs = np.arange(5, 360, 10)
    outputs = output_angles(truth, inputs) + np.random.default_rng(0).normal(0, 0.3, len(inputs))
    design = for_law(np.radians(inputs), np.radians(outputs), math.radians(70), 0.2)[1]
    assert design.mixer.crank_twist == pytest.approx(truth.mixer.crank_twist, abs=0.003)
    assert np.degrees(design.errors).std() == pytest.approx(0.3, abs=0.1)


@pytest.mark.parametrize(("crank", "output"), [(30, 30), (30, -30), (30, 0), (0, 20), (180, 180)])
def test_positions_that_no_bennett_linkage_has(crank, output):
    with pytest.raises(LinkageError, match="Bennett"):
        for_law(np.radians([crank]), np.radians([output]), math.radians(80), 0.2)
