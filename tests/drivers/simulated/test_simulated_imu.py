"""The IMU against literal Xbus frames, decoded here by hand."""

import struct

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mixer3d.drivers.simulated import Fault, Scenario, SimulatedRig
from mixer3d.drivers.simulated.imu.xbus import frame, reals
from support.virtual import VirtualTime

GO_TO_CONFIG, GO_TO_MEASUREMENT, RESET = "FA FF 30 00 D1", "FA FF 10 00 F1", "FA FF 40 00 C1"
LEGACY_200_HZ = [
    "FA FF D0 02 00 02 2D",
    "FA FF D2 04 00 00 00 41 EA",
    "FA FF 04 02 02 40 B9",
    "FA FF D4 02 00 00 2B",
]
TAGGED_100_HZ = "FA FF C0 14 10 20 FF FF 10 60 FF FF 40 20 00 64 80 20 00 64 E0 20 FF FF CB"
PERFECT = {"noise": 0, "gyro_bias_rad_s": (0, 0, 0), "accel_bias_m_s2": (0, 0, 0)}


class Bench:
    def __init__(self, scenario=(), **imu):
        calm = {"watchdog_s": 0}
        self.rig = SimulatedRig(
            Scenario.nominal(crank=calm, conrod=calm, imu=imu, **dict(scenario))
        )
        self.time = VirtualTime(self.rig)
        self.port = self.time.open_port("imu", self.rig.imu.baud)
        self._unread = b""

    def listen(self, duration_s):
        """Each frame's message identifier and payload."""
        self.time.sleep(duration_s)
        data, frames = self._unread + self.port.read(0), []
        while len(data) > 4 and len(data) >= (end := 5 + data[3]):
            assert data[0] == 0xFA and sum(data[1:end]) % 256 == 0
            frames.append((data[2], data[4 : end - 1]))
            data = data[end:]
        self._unread = data
        return frames

    def ask(self, request):
        self.port.write(bytes.fromhex(request) if isinstance(request, str) else request)
        return [item for item in self.listen(0.04) if item[0] not in (0x32, 0x36)]

    def record(self, requests, duration_s):
        for request in (GO_TO_CONFIG, *requests):
            ((mid, _),) = self.ask(request)
            assert mid != 0x42
        self.port.write(bytes.fromhex(GO_TO_MEASUREMENT))
        acknowledgement, *frames = self.listen(duration_s)
        assert acknowledgement == (0x11, b"")
        return frames

    def spin(self, hz):
        for converter in self.rig.converters:
            converter.set_reference(hz)
            converter.run()
        self.time.sleep(2)
        return self


def items(payload):
    found = {}
    while payload:
        identifier, size = struct.unpack_from(">HB", payload)
        found[identifier], payload = payload[3 : 3 + size], payload[3 + size :]
    return found


def outputs(*pairs):
    return frame(0xC0, b"".join(struct.pack(">HH", *pair) for pair in pairs))


def legacy_rows(frames):
    return np.array([struct.unpack(">6fH", payload) for _, payload in frames])


def test_fixed_point_numbers():
    assert reals([-0.982615], 1) == bytes.fromhex("FF F0 47 35")
    assert reals([24.375], 2) == bytes.fromhex("60 00 00 00 00 18")
    assert reals([9.81], 0) == bytes.fromhex("41 1C F5 C3")


def test_both_generations_start_streaming_without_a_rate_of_turn():
    assert {(mid, len(payload)) for mid, payload in Bench().listen(0.3)} == {(0x32, 18)}
    mid, payload = Bench(model="mti-30").listen(0.3)[-1]
    assert (mid, set(items(payload))) == (0x36, {0x1020, 0x1060, 0x2010, 0xE020})


@pytest.mark.parametrize(
    ("model", "code", "id_size", "to_output_request"),
    [("mti", b"MTi-28A53G35", 4, 0x42), ("mti-630", b"MTi-630-8A1G6", 8, 0xC1)],
)
def test_it_identifies_itself_only_in_config(model, code, id_size, to_output_request):
    bench = Bench(model=model, missed_requests=1)
    assert bench.ask("FA FF 1C 00 E5") == [(0x42, b"\x04")]
    assert bench.ask(GO_TO_CONFIG) == []
    assert bench.ask(GO_TO_CONFIG) == [(0x31, b"")]
    assert bench.ask("FA FF 1C 00 E5")[0][1].strip() == code
    assert len(bench.ask("FA FF 00 00 01")[0][1]) == id_size
    assert len(bench.ask("FA FF 0C 00 F5")[0][1]) == 118
    assert bench.ask("FA FF C0 00 41")[0][0] == to_output_request
    assert bench.ask("FA FF 1C 00 E6") == []


def test_legacy_rate_counter_bias_and_noise():
    bench = Bench(gyro_bias_rad_s=(0.01, 0, -0.02))
    rows = legacy_rows(bench.record(LEGACY_200_HZ, 5))
    assert len(rows) == pytest.approx(1000, abs=10)
    assert set(np.diff(rows[:, 6])) == {1, -65535}
    assert rows[:, 3:6].mean(axis=0) == pytest.approx([0.01, 0, -0.02], abs=1e-3)
    assert rows[:, 3:6].std(axis=0) == pytest.approx(np.radians(0.05) * 40**0.5, rel=0.1)
    assert np.linalg.norm(rows[:, :3].mean(axis=0)) == pytest.approx(9.81, abs=0.04)
    configuration = bench.ask(GO_TO_CONFIG) and bench.ask("FA FF 0C 00 F5")[0][1]
    assert struct.unpack_from(">HHI", configuration, 102) == (26, 2, 0x41)


@pytest.mark.parametrize("shaft", ["upright", "level"])
def test_mounting_and_tilt_show_in_gravity_and_orientation(shaft):
    scenario = {"shaft": shaft, "tilt_deg": 1}
    bench = Bench(scenario, model="mti-30", rotation_deg=(20, -50, 110), **PERFECT)
    found = items(bench.record([outputs((0x4020, 100), (0x2010, 100))], 0.3)[-1][1])
    accel, (w, *xyz) = struct.unpack(">3f", found[0x4020]), struct.unpack(">4f", found[0x2010])
    crank, theta = np.radians([40, 115])
    gamma = np.arctan2(np.cos(np.pi / 6) * np.sin(theta), np.cos(theta) - 0.5)
    drum = Rotation.from_euler("ZYZ", [crank, np.pi / 6, -gamma])
    sensor = drum * Rotation.from_euler("ZYX", [110, -50, 20], degrees=True)
    assert sensor.apply(accel) / 9.81 == pytest.approx(bench.rig.scenario.up, abs=1e-5)
    assert Rotation.from_quat([*xyz, w]).apply(accel) == pytest.approx([0, 0, 9.81], abs=1e-4)


def test_clipping_is_near_the_range_but_not_at_it():
    rows = legacy_rows(Bench().spin(30).record(LEGACY_200_HZ, 1))
    assert 1.005 < np.abs(rows[:, 5]).max() / np.radians(300) < 1.09
    frames = Bench(model="mti-30", **PERFECT).spin(20).record([TAGGED_100_HZ], 1)
    samples = [items(payload) for _, payload in frames]
    over = [abs(struct.unpack(">3f", s[0x8020])[2]) > np.radians(450) for s in samples]
    assert any(over) and not all(over)
    assert [int.from_bytes(s[0xE020]) & 0x82000 == 0x82000 for s in samples] == over


@pytest.mark.parametrize(("model", "period"), [("mti-300", 864_000_000), ("mti-3", 2**32)])
def test_the_clock_wraps_and_the_first_samples_are_unusable(model, period):
    frames = Bench(model=model, clock_wraps_after_s=0.5).record([TAGGED_100_HZ], 1)
    samples = [items(payload) for _, payload in frames]
    assert set(np.diff([int.from_bytes(s[0x1060]) for s in samples])) == {100, 100 - period}
    assert 0x4020 not in samples[0]
    sizes = [np.linalg.norm(struct.unpack(">3f", s[0x4020])) for s in samples[1:4]]
    assert sizes == pytest.approx([0, 7.36, 9.81], abs=0.15)


@pytest.mark.parametrize(("baud", "fits"), [(921600, True), (115200, False)])
def test_a_rate_that_the_line_cannot_carry_is_accepted_and_overflows(baud, fits):
    request = outputs((0x1020, 0), (0x1060, 0), (0x4040, 1000), (0x8040, 1000))
    frames = Bench(model="mti-300", baud=baud).record([request], 0.5)
    counters = [int.from_bytes(items(payload)[0x1020]) for mid, payload in frames if mid == 0x36]
    assert ((0x42, b"\x29") not in frames) == fits
    assert (set(np.diff(counters)) == {1}) == fits


def test_the_reply_lists_the_rate_that_it_really_uses():
    bench = Bench(model="mti-30")
    bench.ask(GO_TO_CONFIG)
    assert bench.ask(outputs((0x8020, 120))) == [(0xC1, bytes.fromhex("80 20 00 64"))]


@pytest.mark.parametrize(("bursts", "spacing_s"), [(True, 0.016), (False, 0.01 / 1.001)])
def test_arrivals_show_bursts_or_the_clocks_drift(bursts, spacing_s):
    bench = Bench(bursts=bursts, drift_ppm=1000)
    arrivals = [bench.port.read(1) and bench.time.now_s() for _ in range(20)]
    assert np.diff(arrivals) == pytest.approx(spacing_s)


@pytest.mark.parametrize("acknowledged", [True, False])
def test_a_reset_wakes_up_into_config_or_measurement(acknowledged):
    bench = Bench()
    assert bench.ask(RESET) == [(0x41, b"")]
    assert bench.listen(0.2) == [(0x3E, b"")]
    if acknowledged:
        bench.ask("FA FF 3F 00 C2")
    assert [mid for mid, _ in bench.listen(0.6)][:2] == ([] if acknowledged else [0x0D, 0x32])


def test_silence_damage_and_a_wrong_baud():
    bench = Bench(bursts=False)
    bench.rig.inject(Fault("imu_silent"))
    assert bench.listen(0.2) == []
    bench.rig.clear()
    bench.rig.inject(Fault("damaged_frames", value=0.2))
    frames = [bench.port.read(1) for _ in range(300)]
    assert 40 < sum(f[0] != 0xFA or sum(f[1:]) % 256 != 0 for f in frames) < 80
    assert b"\xfa\xff" not in bench.time.open_port("imu", 9600).read(1)
