"""Recordings of real sensors, whose values come from another decoder, and files made here."""

import math
import random
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mixer3d.config.errors import Refused
from mixer3d.drivers.xsens import mtb, read_recording
from support.needs import recording
from support.xbus import REST, configuration, data2, frame, item, legacy_data

GYRO = [f"gyro_{axis}_rad_s" for axis in "xyz"]
ACCEL = [f"accel_{axis}_m_s2" for axis in "xyz"]
QUATERNION = [f"quaternion_{part}" for part in "wxyz"]


def table(path, **options):
    opened = read_recording(path, **options)
    blocks = list(opened.blocks())
    assert all(tuple(block) == opened.columns for block in blocks)
    assert opened.columns[:7] == ("time_s", *GYRO, *ACCEL)
    return {name: np.concatenate([block[name] for block in blocks]) for name in opened.columns}


def vectors(columns, names):
    return np.column_stack([columns[name] for name in names])


@pytest.fixture
def saved(tmp_path):
    def save(data):
        path = tmp_path / "запись 1.dat"
        path.write_bytes(data.encode() if isinstance(data, str) else b"".join(data))
        return path

    return save


@pytest.mark.parametrize(
    ("name", "count", "lost", "rate_hz", "serial", "span_s"),
    [
        ("mti3_100hz_gap.mtb", 3766, 541, 100, "0388044D", 43.06),
        ("mti630_overflow.mtb", 882, 3751, 400, "800040D2", 11.58),
        ("mti3_pair.mtb", 2277, 0, 100, "0388044D", 22.76),
        ("mtig_400hz_cut_tail.mtb", 2917, 0, 400, "07701475", 7.29),
        ("export_legacy_quat.txt", 953, 0, 50, None, 952 / 50),
        ("export_legacy_120hz.txt", 1000, 0, 120, None, 999 / 120),
        ("export_v4_empty_columns.txt", 600, 0, 100, None, 5.99),
        ("export_2021_mti30.txt", 800, 0, 400, "03682939", 1.9975),
    ],
)
def test_counts_and_times_of_real_recordings(name, count, lost, rate_hz, serial, span_s):
    opened, time_s = read_recording(recording(name)), table(recording(name))["time_s"]
    assert (opened.samples, opened.lost_samples, opened.rate_hz) == (count, lost, rate_hz)
    assert (opened.identity and opened.identity.serial) == serial
    assert (len(time_s), time_s[0], time_s[-1]) == (count, 0, span_s)


@pytest.mark.parametrize(
    ("name", "row", "names", "values"),
    [
        ("mti3_100hz_gap.mtb", 0, ACCEL, [2.92939899e-06, -3.98238481e-05, 0.000232255727]),
        ("mti3_100hz_gap.mtb", 0, QUATERNION, [math.nan] * 4),
        ("mti3_100hz_gap.mtb", -1, GYRO, [0.0359006859, 0.220130086, -0.00560736563]),
        ("mti3_100hz_gap.mtb", -1, QUATERNION[::3], [0.933968246, 0.341506958]),
        ("mti630_overflow.mtb", 0, [*GYRO, "utc_ns"], [math.nan] * 3 + [15919000]),
        ("mti630_overflow.mtb", -1, ACCEL, [-0.137454882, 0.290001571, 9.81860352]),
        ("mti630_overflow.mtb", -1, ["yaw_deg", "utc_second", "status"], [156.042252, 11, 2]),
        ("mti630_overflow.mtb", -1, ["delta_q_w", "temperature_deg_c"], [1.00000012, 28.5234375]),
        ("mtig_400hz_cut_tail.mtb", 0, ["counter", "sample_time_100us"], [27388, 762714]),
        ("mtig_400hz_cut_tail.mtb", -1, [GYRO[0], QUATERNION[3]], [math.nan, 0.00615687296]),
        ("export_legacy_quat.txt", 0, ["counter", *GYRO], [2552, 0.059158, -0.030138, 0.05086]),
        ("export_legacy_quat.txt", -1, QUATERNION, [0.554986, 0.779605, 0.016747, 0.289699]),
        ("export_legacy_120hz.txt", -1, ACCEL, [-14.164186, -4.872837, -0.261456]),
        ("export_v4_empty_columns.txt", 0, [ACCEL[2], "matrix_21"], [-8.5033, 0.344369]),
        ("export_2021_mti30.txt", 0, ["mag_x", "delta_v_z_m_s"], [math.nan, 0.023789]),
        (
            "export_2021_mti30.txt",
            -1,
            [*ACCEL, "yaw_deg"],
            [0.156299, 0.016902, 9.857955, 93.13781],
        ),
    ],
)
def test_values_of_real_recordings(name, row, names, values):
    found = vectors(table(recording(name)), names)[row]
    np.testing.assert_allclose(found, values, rtol=1e-8)


def test_a_log_agrees_with_the_vendors_export_of_it():
    with pytest.raises(Refused, match="--rate"):
        read_recording(recording("mti3_pair_export.csv"))
    theirs = np.loadtxt(recording("mti3_pair_export.csv"), delimiter=",", skiprows=1)[:, 1:]
    for name in ("mti3_pair.mtb", "mti3_pair_export.csv"):
        ours = vectors(table(recording(name), rate_hz=100), ACCEL + GYRO)
        np.testing.assert_allclose(ours, theirs, rtol=0, atol=1e-12)


def test_increments_give_the_rates_that_the_device_sent_beside_them(saved):
    # An MTi-300 swung hard at 400 Hz.
    delta_v = item(0x4010, "3f", -0.07186279, -0.07130830, -0.18206376)
    delta_q = item(0x8030, "4f", 0.99988699, 0.00520693, -0.01291627, -0.00564647)
    columns = table(saved([frame(0x36, delta_v + delta_q)]), rate_hz=400)
    sent = [4.16570139, -10.33340263, -4.51734877, -30.28455162, -29.60960007, -71.76024628]
    np.testing.assert_allclose(vectors(columns, GYRO + ACCEL)[0], sent, rtol=1e-4)
    assert columns["delta_q_x"][0] == pytest.approx(0.00520693)


def test_a_legacy_capture_needs_its_configuration(saved):
    capture = recording("legacy_mtdata_frame.bin")
    with pytest.raises(Refused, match="Configuration message"):
        read_recording(capture, rate_hz=100)
    columns = table(saved([configuration(mode=6, settings=0x44), capture.read_bytes()]))
    assert (columns[ACCEL[2]], columns["yaw_deg"]) == pytest.approx((9.81666279, -114.619209))


@pytest.mark.parametrize("wrap", [864_000_000, 2**32, None], ids=["24 h", "32 bits", "legacy"])
def test_wraps_damage_and_freaks_across_chunks(saved, monkeypatch, wrap):
    monkeypatch.setattr(mtb, "CHUNK_BYTES", 9001)
    chance, frames, intact = random.Random(1), [configuration()], []
    for n in range(3000):
        fate = chance.random() if n % 3 == 1 else 1
        counter, ticks = 65000 + n + 999 * (fate < 0.02), 100 * (n - 1500) + 7**8 * (fate < 0.02)
        values = {**REST, "gyro": (n, 0, 0)}
        data = data2(counter, ticks % wrap, **values) if wrap else legacy_data(counter, **values)
        frames.append(data[: chance.randrange(len(data))] if 0.02 < fate < 0.1 else data)
        intact += [n] * (fate > 0.1)
    columns = table(saved(frames))
    assert columns[GYRO[0]].tolist() == intact
    assert columns["time_s"].tolist() == [n / 100 for n in intact]
    assert read_recording(saved(frames)).lost_samples == 3000 - len(intact)


def test_time_goes_on_after_a_restart(saved):
    path = saved([data2(n, 100 * n, **REST) for n in (500, 501, 502, 0, 1, 2)])
    assert table(path)["time_s"].tolist() == [n / 100 for n in range(6)]
    assert read_recording(path).lost_samples == 0


def test_high_rate_frames_give_rows_with_both_vectors(saved):
    frames = []
    for n in range(50):
        frames.append(data2(2 * n, 10 * n, accel=(n, 0, 0), high_rate=True))
        frames.append(data2(2 * n + 1, 10 * n + 3, gyro=(n, 0, 0), high_rate=True))
    columns = table(saved(frames))
    assert read_recording(saved(frames)).rate_hz == 1000
    assert columns[GYRO[0]][1::2].tolist() == columns[ACCEL[0]][1::2].tolist() == list(range(50))


def test_clip_marks(saved):
    newer = saved([data2(0, 0, **REST, status=0x00481401), data2(1, 100, **REST, status=3)])
    assert table(newer)["clipped"].tolist() == [0b100_010, 0]
    legacy = [configuration(), legacy_data(0, (5.0, -5.2, 0), (0, 0, 9))]
    assert table(saved(legacy), gyro_range_rad_s=5.24)["clipped"].tolist() == [0b10]
    assert table(saved([frame(0x1D, b"MTi-28A53G35"), *legacy]))["clipped"].tolist() == [0b10]


def test_memory_does_not_grow_with_the_log(saved):
    path = saved([b"".join(data2(n, 25 * n, **REST) for n in range(1000))] * 400)
    tracemalloc.start()
    count = sum(len(block["time_s"]) for block in read_recording(path).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 400_000
    assert peak < path.stat().st_size / 2


EXPORT = (
    "// Start Time: 0\n// Sample rate: 12.5Hz\n"
    "Counter\tAcc_X\tAcc_Y\tAcc_Z\tMag_X\tGyr_X\tGyr_Y\tGyr_Z\n"
    "65535\t0.5\t-1.25\t9.75\t\t0.125\t-0.000000\t2\t\n"
    "00001\t1.5\t-2.25\t8.75\t0.4\t0.375\t1e-06\t3\t\n"
)
RUSSIAN = EXPORT.replace(".", ",").replace("\t", ";").replace("\n", "\r\n")


@pytest.mark.parametrize(
    "data",
    [
        EXPORT.encode(),
        EXPORT.rstrip().encode(),
        EXPORT.replace("\t", ",").upper().encode("utf-8-sig"),
        EXPORT.replace(".", ",").encode("utf-16"),
        ("Опыт 3;;\r\n;;\r\n" + RUSSIAN.replace("Hz", "Hz;;;") + ";;;\r\n").encode("cp1251"),
        RUSSIAN.replace("65535", '"65\xa0535"').encode("cp1251"),
        (EXPORT + "00002\t1.5\t-2.2").encode(),
    ],
)
def test_an_export_reads_the_same_however_it_was_saved(saved, data):
    rows = vectors(table(saved([data])), ["time_s", *ACCEL, *GYRO, "mag_x"])
    np.testing.assert_array_equal(
        rows,
        [[0, 0.5, -1.25, 9.75, 0.125, 0, 2, np.nan], [0.16, 1.5, -2.25, 8.75, 0.375, 1e-6, 3, 0.4]],
    )


@pytest.mark.parametrize("spell", [str, lambda t: t.replace(".", ",").replace("\t", ";")])
def test_the_earliest_layout_has_no_headings(saved, spell):
    rows = "".join(f"{t}\t1\t2\t9.5\t0.1\t0.2\t0.3\t7\t8\t9\n" for t in ("0.0000", "0.0100"))
    columns = table(saved(spell(rows)))
    assert vectors(columns, ["time_s", *ACCEL, *GYRO])[1].tolist() == [
        0.01,
        1,
        2,
        9.5,
        0.1,
        0.2,
        0.3,
    ]
    assert read_recording(saved(spell(rows))).rate_hz == 100
    assert table(saved(spell("0.00\t1\t2\t3.5\n0.01\t4\t5\t6\n")))["yaw_deg"].tolist() == [3.5, 6]


def test_time_of_day_serves_as_a_clock_across_midnight(saved):
    export = (
        "UTC_Nano,UTC_Hour,UTC_Minute,UTC_Second,Gyr_X,Gyr_Y,Gyr_Z\n"
        "980000000,23,59,59,1,2,3\n0,0,0,0,1,2,3\n20000000,0,0,0,1,2,3\n"
    )
    assert table(saved(export))["time_s"] == pytest.approx([0, 0.02, 0.04])


def test_our_own_export_reads_back(saved):
    export = f"time_s,{','.join(GYRO + ACCEL)},lost,clipped\n0,1,2,3,4,5,6,7,0\n0.5,,,,4,5,6,8,9\n"
    columns = table(saved(export))
    assert vectors(columns, ["time_s", "lost", "clipped"]).tolist() == [[0, 7, 0], [0.5, 8, 9]]
    assert read_recording(saved(export)).lost_samples == 15


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ("", "not an Xsens recording"),
        ("time_s,x_mm,y_mm,z_mm\n0,1,2,3\n", "not an Xsens recording"),
        ("Acc_X\tAcc_Y\tAcc_Z\n", "no samples"),
        ("Acc_X\tAcc_Y\tAcc_Z\n1\t2\t3\n", "--rate"),
        (EXPORT.replace("8.75", "08.май"), "line 5, column 4: `08.май`"),
        (EXPORT.replace("65535", "65,535"), "line 4, column 1"),
        ("0\t1\t2\t3\n#DIV/0!\t1\t2\t3\n", "line 2, column 1"),
        ("0\t1\tn/a\t3\n", "line 1, column 3"),
        (EXPORT.replace("Mag_X", "Acc_X"), "two columns"),
        (EXPORT.replace("\t", ",").replace("9.75", "9,75"), "more values than columns"),
        ([configuration()], "no samples"),
        ([configuration(mode=0x4000), frame(0x32, bytes(22))], "raw ADC counts"),
        ([configuration(), legacy_data(0, **REST), configuration(period=576)], "settings change"),
    ],
)
def test_refusals_name_the_cause(saved, data, message):
    with pytest.raises(Refused, match=message):
        read_recording(saved(data))


PIECES = [configuration(), legacy_data(1, **REST), data2(1, 2, **REST), EXPORT.encode(), b"\n"]


@given(
    st.lists(
        st.sampled_from(PIECES)
        | st.binary(max_size=20)
        | st.builds(frame, st.sampled_from([0x01, 0x0D, 0x1D, 0x32, 0x36]), st.binary(max_size=9)),
        max_size=6,
    )
)
def test_any_file_is_read_or_refused(tmp_path, pieces):
    (tmp_path / "any").write_bytes(b"".join(pieces))
    try:
        opened = read_recording(tmp_path / "any", rate_hz=100)
    except Refused:
        return
    assert len(table(tmp_path / "any", rate_hz=100)["time_s"]) == opened.samples
