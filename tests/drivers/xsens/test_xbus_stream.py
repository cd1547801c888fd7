"""From bytes to samples: gaps, wraps, freaks, resets and clipping."""

import math
import random

import pytest

from mixer3d.drivers.xsens import Identity, ImuError, Stream
from mixer3d.drivers.xsens.layouts import legacy_layout
from support.needs import recording
from support.xbus import REST, data2, frame, item, legacy_data

START_UP = 10
NEWER = Identity("MTi-30-2A5G4", "036008A6", "1.8.2", False, math.radians(450), 50.0)
LEGACY = Identity("MTi-28A53G35", "00305355", "2.6.1", True, math.radians(300), 50.0)


class Device:
    """Frames at 100 Hz, and the stream that reads them."""

    def __init__(self, legacy, counter=0, ticks=5000, wrap=2**32):
        self.legacy, self.counter, self.ticks, self.wrap = legacy, counter, ticks, wrap
        self.stream = Stream(LEGACY, 100, legacy_layout(2, 0x41)) if legacy else Stream(NEWER, 100)
        assert self.feed(range(-START_UP, 0)) == []

    def frame(self, n, status=0, **vectors):
        if self.legacy:
            return legacy_data(self.counter + n, **(REST | vectors))
        ticks = (self.ticks + 100 * n) % self.wrap
        return data2(self.counter + n, ticks, **(REST | vectors), status=status)

    def feed(self, frames):
        whole = [self.frame(n) if isinstance(n, int) else n for n in frames]
        return [sample for each in whole for sample in self.stream.feed(each)]


@pytest.fixture(params=[True, False], ids=["legacy", "newer"])
def device(request):
    return Device(request.param, counter=1000, ticks=500_000)


def numbers(samples):
    return [round(sample.time_s * 100, 6) for sample in samples]


def test_time_starts_at_zero_after_the_start_up_samples(device):
    assert device.feed([0]) == [(0.0, REST["gyro"], REST["accel"], 0, 0)]
    assert (device.stream.lost, device.stream.damaged) == (0, 0)


def test_a_gap_is_counted_and_keeps_its_time(device):
    samples = device.feed([0, 1, 5, 6, 8, 10, 11])
    assert numbers(samples) == [0, 1, 5, 6, 8, 10, 11]
    assert [sample.lost for sample in samples] == [0, 0, 3, 0, 1, 1, 0]
    assert device.stream.lost == 5


@pytest.mark.parametrize(("legacy", "wrap"), [(True, 2**32), (False, 2**32), (False, 864_000_000)])
@pytest.mark.parametrize("seed", range(3))
def test_damage_across_the_wraps_neither_raises_nor_bends_time(legacy, wrap, seed):
    device, chance = Device(legacy, 65536 - 700, wrap - 90_050, wrap), random.Random(seed)
    frames, intact = [], []
    for n in range(2000):
        data = bytearray(device.frame(n))
        if 0 < n < 1990 and (chance.random() < 0.03 or n in (700, 901)):
            data[chance.randrange(len(data))] ^= chance.randrange(1, 256)
        else:
            intact.append(n)
        frames.append(bytes(data))
    assert numbers(device.feed(frames)) == intact
    assert device.stream.lost == 2000 - len(intact)
    assert device.stream.damaged > 0


@pytest.mark.parametrize("seed", range(3))
def test_damage_that_passes_the_checksum_neither_raises_nor_bends_time(device, seed):
    chance, frames, intact = random.Random(seed), [], set()
    for n in range(5000):
        data = bytearray(device.frame(n, gyro=(n / 1024, 0, 0)))
        if n and chance.random() < 0.02:
            data[chance.randrange(4, len(data) - 1)] ^= chance.randrange(1, 256)
        else:
            intact.add(n)
        frames.append(frame(data[2], data[4:-1]))
    samples = device.feed(frames)
    times = numbers(samples)
    assert times == sorted(set(times))
    in_place = {n for n, s in zip(times, samples, strict=True) if s.gyro[0] * 1024 == n}
    assert len(intact - in_place) <= 2  # a legacy frame between two freaks has no witness
    assert all(abs(n - round(n)) <= 0.1 and n < 5000 for n in times)


@pytest.mark.parametrize("off_by", [-1002, -2, -1, 1, 2, 5, 300, 30_000])
def test_a_wild_counter_is_no_sample(device, off_by):
    freak = legacy_data(1002 + off_by, **REST)
    if not device.legacy:
        freak = data2(1002 + off_by, 500_200, **REST, status=0)
    assert numbers(device.feed([0, 1, freak, *range(3, 12)])) == [0, 1, *range(3, 12)]
    assert (device.stream.lost, device.stream.damaged) == (1, 1)


@pytest.mark.parametrize("ticks", [0, 5100, 5230, 5300, 70_000, 863_999_999, 2**32 - 1])
def test_a_wild_clock_is_no_sample(ticks):
    freak = data2(2, ticks, **REST, status=0)
    assert numbers(Device(False).feed([0, 1, freak, 3, 4])) == [0, 1, 3, 4]


@pytest.mark.parametrize(
    "vectors",
    [{"gyro": (0, value, 0)} for value in (math.nan, math.inf, 3e38, -40)]
    + [{"accel": (0, 0, value)} for value in (math.nan, -1e9, 600)],
)
def test_a_value_that_cannot_be_a_reading_is_no_sample(device, vectors):
    samples = device.feed([0, device.frame(1, **vectors), 2])
    assert (numbers(samples), samples[-1].lost) == ([0, 2], 1)


def test_wake_up_in_mid_run_raises(device):
    with pytest.raises(ImuError, match="restarted"):
        device.feed([0, 1, bytes.fromhex("FA FF 3E 00 C3")])


def test_a_restart_whose_wake_up_was_lost_raises_within_three_frames(device):
    assert numbers(device.feed([0, 1, -1000, -999])) == [0, 1]
    with pytest.raises(ImuError, match="restarted"):
        device.feed([-998])


def test_a_missing_output_is_an_error_not_a_zero():
    device = Device(False)
    assert device.feed([0, device.frame(1, gyro=None), 2])[-1].lost == 1
    with pytest.raises(ImuError, match="rate of turn"):
        for n in range(3, 36):
            assert device.feed([device.frame(n, gyro=None)]) == []


def test_errors_from_the_device_are_counted(device):
    assert numbers(device.feed([0, frame(0x42, b"\x29"), 1])) == [0, 1]
    assert device.stream.device_errors == 1


def test_status_bits_mark_clipping_where_there_are_any():
    device = Device(False)
    real = device.frame(0, 0x00481401, gyro=(4.17, -10.33, -4.52), accel=(-30.3, -29.6, -71.8))
    unmarked = device.frame(1, gyro=(7.9, 0, 0))
    assert [sample.clipped for sample in device.feed([real, unmarked])] == [0b100_010, 0]


def test_a_threshold_marks_clipping_on_a_legacy_device():
    device = Device(True)
    frames = [device.frame(0, gyro=(5.0, -5.0, 5.2)), device.frame(1, accel=(-49.9, 48, 0))]
    assert [sample.clipped for sample in device.feed(frames)] == [0b000_100, 0b001_000]


def test_items_in_any_order_and_format_among_unknown_ones():
    payload = (
        item(0x8022, "IhIhIh", 0x60000000, 1, 0x80000000, -1, 0, 0)
        + item(0x7010, "5s", b"other")
        + item(0x1060, "I", 5000)
        + item(0x4021, "3i", -(2**19), 0, 9 << 20)
        + item(0x1020, "H", 0)
    )
    [sample] = Device(False).feed([frame(0x36, payload)])
    assert (sample.gyro, sample.accel) == ((1.375, -0.5, 0), (-0.5, 0, 9))


@pytest.mark.parametrize("accel_lead", [-4, 0, 3])
@pytest.mark.parametrize("gyro_first", [True, False])
def test_high_rate_outputs_in_frames_of_their_own(gyro_first, accel_lead):
    stream, samples = Stream(NEWER, 1000, high_rate=True), []
    for n in range(200):
        ticks = 1000 + 10 * n
        gyro = data2(2 * n + (not gyro_first), ticks, gyro=(n / 64, 0, 0), high_rate=True)
        accel = data2(2 * n + gyro_first, ticks - accel_lead, accel=(n / 64, 0, 9), high_rate=True)
        gyro = b"" if n == 120 else gyro
        samples += stream.feed(gyro + accel if gyro_first else accel + gyro)
    kept = [n for n in range(50, 200) if n != 120]
    assert [sample.time_s for sample in samples] == [(n - 50) / 1000 for n in kept]
    assert [(s.gyro[0], s.accel[0]) for s in samples] == [(n / 64, n / 64) for n in kept]
    assert stream.lost == 1


@pytest.mark.parametrize(
    ("name", "rate_hz", "count", "lost", "last_gyro_x"),
    [
        ("mti3_100hz_gap.mtb", 100, 3766, 541, 0.0359006859),
        ("mti3_pair.mtb", 100, 2277, 0, 0.00850248802),
    ],
)
def test_real_logs_replayed_live(name, rate_hz, count, lost, last_gyro_x):
    stream = Stream(NEWER, rate_hz)
    samples = stream.feed(recording(name).read_bytes())
    assert (len(samples), stream.lost, stream.damaged) == (count - START_UP, lost, 0)
    assert samples[-1].gyro[0] == pytest.approx(last_gyro_x, rel=1e-8)
    assert math.hypot(*samples[0].accel) == pytest.approx(9.81, rel=0.1)


def test_a_real_overloaded_line_keeps_its_time():
    stream = Stream(NEWER, 400)
    samples = stream.feed(recording("mti630_overflow.mtb").read_bytes())
    assert stream.device_errors == 878
    assert stream.lost > 3600
    assert len(samples) + stream.lost == round(samples[-1].time_s * 400) + 1
