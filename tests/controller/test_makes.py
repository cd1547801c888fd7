"""Whole runs on every make and over every transport, judged by the simulated rig's true motion."""

import json

import numpy as np
import pytest

from mixer3d.config.errors import Refused
from mixer3d.drivers.simulated import Fault, Scenario
from support.bench import Bench, column, recipe
from support.converters import MAKES
from support.live import LiveRig


def made_by(crank, conrod=None, **changes):
    return Scenario(crank={"make": crank}, conrod={"make": conrod or crank}, **changes)


def assert_mixes(bench, *steps):
    run = bench.run(recipe(*steps))
    assert (run.outcome, run.result()["reason"]) == ("completed", None)
    _, rates = bench.truth_at(run)
    for index, (crank, conrod, _) in enumerate(steps):
        steady = (column(run, "step") == index) & (column(run, "steady") == 1)
        assert rates[steady].mean(axis=0) == pytest.approx((crank, conrod), rel=0.03)
    assert_standing(bench)


def assert_standing(bench):
    truth = bench.sim.truth()
    assert not truth.output_hz[-1].any()
    assert np.abs(truth.rates[-1]).max() < 0.1
    assert bench.times_of("watchdog") == [None, None]


def cut_short(bench, fault):
    bench.start(recipe((3, 2, 60)))
    bench.wait(2.5)
    began_s = bench.now_s
    bench.sim.inject(fault)
    result = bench.finish(20).result()
    assert bench.times_of("stop", began_s)[1 - fault.shaft] - began_s < 1
    assert bench.times_of("run", began_s) == [None, None]
    assert_standing(bench)
    return result


@pytest.mark.parametrize("make", MAKES)
def test_each_make_mixes_and_reverses(tmp_path, make):
    assert_mixes(Bench(tmp_path, made_by(make)), (3, 2, 2), (-3, -1.5, 2))


@pytest.mark.parametrize("make", MAKES)
def test_each_make_stays_stopped_after_a_keypad_stop_or_a_trip_until_reset(tmp_path, make):
    bench = Bench(tmp_path, made_by(make))
    assert cut_short(bench, Fault("keypad_stop", 1))["code"] == "converter_stopped"
    bench.sim.clear()
    bench.ask("reset")
    assert cut_short(bench, Fault("trip", 0))["code"] == "converter_tripped"
    bench.sim.clear()
    with pytest.raises(Refused, match="mixer3d reset"):
        bench.start(recipe((3, 2, 1)))
    began_s = bench.now_s
    bench.ask("reset")
    bench.wait(1.5)
    assert bench.times_of("run", began_s) == [None, None]
    assert_mixes(bench, (2, 1, 1.5))


@pytest.mark.parametrize(
    "scenario",
    [
        made_by("delta-vfd-e", "invt-goodrive"),  # the one's stop is the other's start
        made_by("danfoss-fc51", "abb-drives"),  # likewise
        made_by("omron-mx2", "schneider-altivar", two_buses=True),
        made_by("cia402", "delta-ms300"),
    ],
    ids=lambda scenario: "+".join(shaft.make for shaft in scenario.shafts),
)
def test_two_makes_mix_together(tmp_path, scenario):
    assert_mixes(Bench(tmp_path, scenario), (3, 2, 3))


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("scenario", "pty", "scheme"),
    [
        pytest.param(Scenario(), True, "/", id="RTU"),
        pytest.param(Scenario(transport="ascii", framing="8N1"), True, "/", id="ASCII"),
        pytest.param(Scenario(transport="tcp"), False, "tcp://", id="TCP"),
        pytest.param(Scenario(), False, "socket://", id="gateway"),
        pytest.param(made_by("cia402"), False, "can://slcan/socket://", id="CANopen"),
    ],
)
def test_a_whole_run_over_each_transport(tmp_path, scenario, pty, scheme):
    with LiveRig(tmp_path, scenario, pty) as rig:
        assert rig.sim.ports["bus"].startswith(scheme)
        speeds = "--crank", "2rad/s", "--conrod", "1rad/s"
        done = rig.command("mix", *speeds, "--for", "1.5s", "--yes", "--json")
        assert (done.returncode, json.loads(done.stdout)["outcome"]) == (0, "completed")
        assert rig.sim.truth().rates.max(axis=0) == pytest.approx((2, 1), rel=0.05)
        assert rig.standing
