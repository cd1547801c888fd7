import csv
import math

import numpy as np
import pytest

from mixer3d.config.errors import Refused
from mixer3d.config.schema import validated
from mixer3d.drivers.simulated import Fault, Scenario, SimulatedRig, history, rig_settings
from mixer3d.drivers.simulated.pose import Linkage
from support.needs import ROOT

with (ROOT / "tests" / "data" / "states.csv").open() as file:
    STATES = [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def running(hz=(20, 5), **changes):
    calm = {"watchdog_s": 0}
    rig = SimulatedRig(Scenario.nominal(crank=calm, conrod=calm).changed(**changes))
    for converter, reference in zip(rig.converters, hz, strict=True):
        converter.set_reference(reference)
        converter.run()
    rig.advance(2)
    return rig


@pytest.mark.parametrize("state", STATES)
def test_the_signal_matches_the_reference_states(state):
    twists = (math.radians(state[f"{link}_twist_deg"]) for link in ("crank", "conrod"))
    pairs = ((state[f"crank{kind}"], state[f"conrod{kind}"]) for kind in ("", "_rate", "_accel"))
    felt = Linkage(*twists, 0.2, up=(0, 0, 1)).felt(*pairs, point=(0, 0.1, 0.1))
    to_base = np.array(felt.pose[:3]).T
    ours = {
        "position": felt.pose.point,
        "omega": to_base @ felt.gyro,
        "acceleration": to_base @ felt.accel - (0, 0, 9.81),
    }
    for name, vector in ours.items():
        expected = np.array([state[f"{name}_{axis}"] for axis in "xyz"])
        assert np.linalg.norm(vector - expected) < 2e-5 * np.linalg.norm(expected), name


def test_speed_follows_gain_slip_wiring_and_stall():
    crank = {"rad_s_per_hz": 0.16, "slip_hz": 0.8, "reversed": True}
    rig = running((20, 1.5), crank=crank, conrod={"stall_hz": 2})
    assert rig.truth().rates[-1] == pytest.approx([-0.16 * 19.2, 0])


def test_the_drums_weight_slows_a_shaft_while_it_is_lifted():
    rig = running((0, 10), conrod={"load_slip_hz": 0.5}, crank={"load_slip_hz": 0.5})
    rig.advance(6)
    truth = rig.truth()
    linkage = Linkage(math.radians(30), math.radians(90), 0.2, (0, 0, 1))
    late = truth.time_s > 2
    height = [linkage.pose(*angles, (0, 0.1, 0.1)).point[2] for angles in truth.angles[late]]
    assert np.corrcoef(np.gradient(height), truth.rates[late, 1])[0, 1] < -0.9


@pytest.mark.parametrize("hz", [(20, 5), (2 / 0.15, 2.5), (-20, -5), (40, 15)])
def test_the_default_rig_is_within_two_percent_but_not_exact(hz):
    rig = running(hz, **Scenario(crank={"watchdog_s": 0}, conrod={"watchdog_s": 0}).model_dump())
    rig.advance(12)
    truth = rig.truth()
    errors = np.abs(truth.rates[truth.time_s > 2].mean(axis=0) / hz / (0.15, 0.4) - 1)
    assert 0.001 < errors.max() < 0.02


def test_a_reversal_ramps_through_zero():
    rig = running()
    rig.converters[0].backwards = True
    rig.advance(4)
    truth = rig.truth()
    assert np.interp([2.4, 2.8, 3.2, 3.8], truth.time_s, truth.output_hz[:, 0]) == pytest.approx(
        [10, 0, -10, -20], abs=0.2
    )


@pytest.mark.parametrize(
    ("kind", "rate", "after_s"),
    [
        ("jam", 0, (0.02, 0.05)),
        ("broken_coupling", 0, (0.2, 0.5)),
        ("trip", 0, (0.2, 0.5)),
        ("keypad_stop", 0, (0.7, 0.9)),
        ("wrong_way", -3, (0.3, 0.5)),
        ("overspeed", 6, (0.15, 0.3)),
    ],
)
def test_a_fault_changes_the_speed_without_a_spike(kind, rate, after_s):
    rig = running()
    rig.inject(Fault(kind, "crank"))
    accels = []
    for tick in range(1, 1500):
        rig.advance(2 + tick / 1000)
        accels.append(rig.motors[0].accel)
    truth = rig.truth()
    settled_s = truth.time_s[np.abs(truth.rates[:, 0] - rate) > 0.15][-1] - 2
    assert after_s[0] < settled_s < after_s[1]
    assert np.abs(accels).max() < 3 / 0.012
    assert sum(accels) / 1000 == pytest.approx(rate - 3, rel=0.06)
    travelled = np.trapezoid(truth.rates, truth.time_s, axis=0)
    assert truth.angles[-1] - truth.angles[0] == pytest.approx(travelled, abs=1e-3)


def test_a_hand_turns_the_shafts_only_while_the_motors_are_off():
    time_s = np.linspace(0, 2, 41)
    angles = np.outer(1 - np.cos(np.pi * time_s / 2), (0.5, -0.25))
    with pytest.raises(ValueError, match="hand"):
        running().move_by_hand(time_s, angles)
    rig = SimulatedRig(Scenario(crank={"powered": False}, conrod={"powered": False}))
    rig.move_by_hand(time_s, angles)
    rig.advance(1)
    assert rig.truth().rates[-1] == pytest.approx(np.pi / 2 * np.array([0.5, -0.25]), rel=1e-3)
    rig.advance(3)
    assert rig.truth().angles[-1] - rig.truth().angles[0] == pytest.approx([1, -0.5])


def test_a_long_history_is_thinned_but_keeps_both_ends(monkeypatch):
    monkeypatch.setattr(history, "_MOST_ROWS", 100)
    time_s = running().truth().time_s
    assert len(time_s) <= 100
    assert (time_s[0], time_s[-1]) == (0, 2)
    assert np.diff(time_s).min() > 0


def test_the_rig_file_gives_away_no_truth():
    ports = {"imu": "imu", "bus": "bus"}
    settings = rig_settings(Scenario.random(3, crank_twist_deg=32), ports)
    assert settings == rig_settings(Scenario.nominal(), ports)
    assert settings.simulated


@pytest.mark.parametrize(
    ("data", "advice"),
    [
        ({"crank": {"slip": 1}}, "slip_hz"),
        ({"crank": 3}, "section"),
        ({"conrod": {"unit": 1}}, "two_buses"),
        ({"crank_twist_deg": 90}, "twists"),
        ({"crank": {"make": "innovert-isd"}, "baud": 19200}, "9600"),
    ],
)
def test_an_impossible_scenario_is_refused(data, advice):
    with pytest.raises(Refused, match=advice):
        validated(Scenario, data, "scenario.toml")


def test_typed_faults():
    assert Fault.parse("Overspeed conrod 1,5") == Fault("overspeed", "conrod", 1.5)
    assert Fault.parse("late-replies 0.1") == Fault("late_replies", None, 0.1)
    for line in ("jamm", "jam drum", "jam crank 2", "late_replies 5", "overspeed crank nan", ""):
        with pytest.raises(Refused):
            Fault.parse(line)
