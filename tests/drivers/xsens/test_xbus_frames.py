"""The live framer, the bulk one, and the layouts, against real frames and random damage."""

import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixer3d.drivers.xsens import layouts, read_recording
from mixer3d.drivers.xsens.frames import Framer, encode
from mixer3d.drivers.xsens.mtb import find_frames
from support.needs import recording
from support.xbus import REST, data2, frame, legacy_data

GARBAGE = st.lists(
    st.sampled_from([b"\xfa", b"\xfa\xff", b"\xfa\xff\x36", b"\xfa\xff\x36\xff\x07", b"\0"])
    | st.binary(max_size=6),
    max_size=6,
).map(b"".join)


def chunked(data, sizes):
    framer, frames, start = Framer(), [], 0
    for size in [*sizes, len(data)]:
        frames += framer.feed(data[start : start + size])
        start += size
    return frames


def values_of(layout, payload):
    values = layout.compile()(payload)
    return [value for place in layout.places.values() for value in values[place]]


@pytest.mark.parametrize(
    ("mid", "payload", "printed"),
    [(0x30, "", "FA FF 30 00 D1"), (0x00, "", "FA FF 00 00 01"), (4, "0240", "FAFF04020240B9")],
)
def test_requests_are_those_of_the_protocol_manual(mid, payload, printed):
    assert encode(mid, bytes.fromhex(payload)) == bytes.fromhex(printed)


@pytest.mark.parametrize("size", [0, 254, 255, 1320, 8192])
def test_standard_and_extended_lengths(size):
    payload = bytes(n % 251 for n in range(size))
    assert encode(0x91, payload) == frame(0x91, payload)
    assert chunked(frame(0x91, payload), [1] * 7) == [(0x91, payload)]


@given(st.lists(GARBAGE, max_size=12), st.lists(st.integers(0, 70), max_size=30))
def test_every_data_frame_is_found_amid_garbage_in_any_chunks(garbage, sizes):
    sent = [data2(0xFAFF + n, 0xFAFF36, **REST) for n in range(len(garbage))]
    data = b"".join(noise + whole for noise, whole in zip(garbage, sent, strict=True))
    found = chunked(data, sizes)
    assert found == chunked(data, [])
    assert [payload for _, payload in found if payload[:2] == b"\x10\x20"] == [
        whole[4:-1] for whole in sent
    ]


@given(st.lists(st.tuples(st.integers(0, 309), GARBAGE), max_size=6))
def test_the_live_and_the_bulk_framer_agree_on_damage(damage):
    data = bytearray(b"".join(legacy_data(n, **REST) for n in range(12)))
    for place, noise in damage:
        data[place : place + len(noise)] = noise
    data = bytes(data + legacy_data(12, **REST))
    bulk = find_frames(data, len(data))
    assert [payload for mid, payload in Framer().feed(data) if mid == 0x32] == bulk.payloads(0x32)


@pytest.mark.parametrize("false_start", ["FAFF36FE", "FAFF36FF0800", "FAFF32FF1FFF", "FA"])
def test_a_false_start_does_not_delay_the_next_frame(false_start):
    framer = Framer()
    assert framer.feed(bytes.fromhex(false_start)) == []
    assert len(framer.feed(legacy_data(1, **REST))) == 1
    assert framer.damaged == 1


def test_the_frame_printed_in_the_protocol_manual():
    [(mid, payload)] = Framer().feed(
        bytes.fromhex(
            "FA FF 36 31 10 20 02 DF C5 10 60 04 00 45 9D A0 40 20 0C BE DC 9A FA 3F 54 9F 37 41 "
            "1C BB 70 80 20 0C BB AA 5C 80 3B 8C 55 01 BB 81 33 00 E0 20 04 00 00 00 81 45"
        )
    )
    printed = [57285, 4562336, -0.43087, 0.83055, 9.79576, -0.005199, 0.004283, -0.003943, 0x81]
    assert mid == 0x36
    assert values_of(layouts.tagged_layout(payload), payload) == pytest.approx(printed, abs=1e-5)


def stated_values(stated):
    """The numbers that MT Manager printed for a frame."""
    stated = re.sub(r"\b[01]{32}\b", lambda bits: str(int(bits[0], 2)), stated)
    return [float(n) for n in re.findall(r"(?:: |bytes, )(-?[\d.]+)", stated)]


def test_real_frames_in_all_four_number_formats(tmp_path):
    entries = json.loads(recording("mti300_frames.json").read_text())
    framed = [Framer().feed(bytes.fromhex(entry["frame"]))[0] for entry in entries]
    assert [mid for mid, _ in framed] == [0x36] * 12 + [0x31, 0xC1, 0x03, 0x0D, 0x13]
    for entry, (_, payload) in zip(entries[:12], framed, strict=False):
        stated = pytest.approx(stated_values(entry["stated"]), abs=1e-7)
        layout = layouts.tagged_layout(payload)
        assert values_of(layout, payload) == stated

        (tmp_path / "one.mtb").write_bytes(bytes.fromhex(entry["frame"]))
        [block] = read_recording(tmp_path / "one.mtb", rate_hz=100).blocks()
        assert [block[field.column][0] for field in layout.fields] == stated


def test_a_real_legacy_frame():
    [(_, payload)] = Framer().feed(recording("legacy_mtdata_frame.bin").read_bytes())
    accel = [-0.335719615, -0.114171505, 9.81666279]
    gyro = [-0.000409259927, -0.00790794846, -0.00206966442]
    euler = [-0.571475506, 1.91459715, -114.619209]
    values = values_of(layouts.legacy_layout(0x0006, 0x44), payload)
    assert values == pytest.approx(accel + gyro + euler, rel=1e-8)


@pytest.mark.parametrize(
    ("mode", "settings", "size"),
    [(4, 1, 18), (6, 1, 54), (2, 1, 38), (2, 0x41, 26), (2, 0x241, 38), (0x80F, 0x40B, 93)],
)
def test_legacy_payload_lengths(mode, settings, size):
    assert layouts.legacy_layout(mode, settings).size == size
