import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mixer3d.config.errors import Refused
from mixer3d.experiments import read_run
from mixer3d.experiments.runs import RunWriter, amend_run, list_runs, samples
from mixer3d.experiments.runs import writer as writing
from mixer3d.experiments.runs.columns import COLUMNS
from support.runs import NAMES, append, header, steady_rows

TESTS = Path(__file__).parents[2]
ROWS = steady_rows(0, 60)
EACH = 5


def assert_holds(run, count):
    """The run has just the first `count` rows, whichever way they are read."""
    streamed = pa.Table.from_batches(run.batches(), run.schema)
    for table in (run.samples, streamed):
        assert table.num_rows == run.result()["samples"] == count
        for index, (name, kind) in enumerate(COLUMNS.items()):
            expected = ROWS[:count, index].astype(kind)
            assert np.array_equal(table[name].to_numpy(), expected, equal_nan=True)


@pytest.fixture
def soon_long(monkeypatch):
    monkeypatch.setattr(writing, "DIRECT_BATCHES", 2)
    monkeypatch.setattr(writing, "MERGED_BATCHES", 3)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A finished run, and the size of its samples after each append."""
    writer = RunWriter.create(tmp_path_factory.mktemp("runs"), header(operator="Пётр"))
    sizes = []
    for first in range(0, len(ROWS), EACH):
        append(writer, ROWS[first : first + EACH])
        writer.append_event({"time_s": first, "kind": "note", "message": "ещё\n\u2028"})
        sizes.append((writer.folder / "samples.arrows").stat().st_size)
    writer.finish({"outcome": "completed", "summary": {"samples": len(ROWS), "x": float("nan")}})
    return writer.folder, sizes


def test_a_finished_run(finished):
    folder, _ = finished
    run = read_run(str(folder))
    assert_holds(run, 60)
    assert (run.outcome, run.result()["x"], len(run.events)) == ("completed", None, 12)
    assert run.rig.mixer.crank_length == pytest.approx(0.1)
    assert sorted(file.name for file in folder.iterdir()) == [
        "events.jsonl",
        "imu.mtb",
        "run.json",
        "samples.arrows",
    ]


@given(
    st.sampled_from(["run.json", "samples.arrows", "events.jsonl"]), st.floats(0, 1), st.booleans()
)
@settings(max_examples=150)
def test_cut_at_any_byte(finished, tmp_path_factory, name, share, zero_tail):
    original, sizes = finished
    folder = shutil.copytree(original, tmp_path_factory.mktemp("cut") / "run")
    whole = (folder / name).read_bytes()
    kept = whole[: int(share * len(whole))]
    # After a power cut, some file systems show the unwritten part as zeros.
    padded = zero_tail and name != "samples.arrows"
    (folder / name).write_bytes(kept.ljust(len(whole), b"\0") if padded else kept)
    run = read_run(folder)
    whole_batches = sum(size <= len(kept) for size in sizes) if name == "samples.arrows" else 12
    assert_holds(run, EACH * whole_batches)
    assert len(run.events) == (kept.count(b"}") if name == "events.jsonl" else 12) or padded
    assert run.outcome == "completed" or (name == "run.json" and len(kept) < 100)
    assert (run.header["operator"], run.rig) == ("Пётр", read_run(original).rig)
    if name != "events.jsonl" and len(kept) < len(whole) - 1:
        assert name in run.result()["warnings"][0]


@pytest.mark.parametrize("mapped", [False, True])
def test_a_long_run_cut_in_any_write(tmp_path, soon_long, monkeypatch, mapped):
    if mapped:
        monkeypatch.setattr(samples, "_MAP_ABOVE_BYTES", 0)
    writer = RunWriter.create(tmp_path, header())
    write, seen = writing._Log.append, []

    def in_halves(log, data):
        for half in (data[: len(data) // 2], data[len(data) // 2 :]):
            count = read_run(writer.folder).samples.num_rows
            assert count >= first
            assert_holds(read_run(writer.folder), count)
            seen.append(count)
            write(log, half)

    monkeypatch.setattr(writing._Log, "append", in_halves)
    for first in range(0, len(ROWS), EACH):
        append(writer, ROWS[first : first + EACH])
    writer.finish({"outcome": "completed"})
    assert sorted(set(seen)) == list(range(0, 61, EACH))
    stream = pa.ipc.open_stream((writer.folder / "samples.arrows").read_bytes())
    assert [len(batch) for batch in stream] == [5, 5, 15, 15, 15, 5]
    assert not (writer.folder / "samples.recent.arrows").exists()


def test_running_until_its_writer_is_killed(tmp_path):
    script = (
        "import pathlib, sys; from support.runs import *;"
        "w = RunWriter.create(pathlib.Path(sys.argv[1]), header());"
        "append(w, steady_rows(0, 60)); print(w.folder, flush=True); sys.stdin.read()"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", script, tmp_path], cwd=TESTS, **pipes) as child:
        folder = Path(child.stdout.readline().strip())
        assert read_run(folder).outcome == "running"
        with pytest.raises(Refused, match="still being written"):
            amend_run(folder, {"outcome": "fault"})
        child.kill()
    assert read_run(folder).outcome == "interrupted"
    assert_holds(read_run(folder), 60)
    amend_run(folder, {"outcome": "fault", "summary": {"a": 1}})
    amend_run(folder, {"summary": {"b": 2}})
    assert read_run(folder).result().items() >= {"outcome": "fault", "a": 1, "b": 2}.items()


def test_a_write_that_fails_half_way_is_taken_back(tmp_path):
    resource = pytest.importorskip("resource")
    writer = RunWriter.create(tmp_path, header())
    append(writer, ROWS[:30])
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    room = (writer.folder / "samples.arrows").stat().st_size + 1000
    resource.setrlimit(resource.RLIMIT_FSIZE, (room, before[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            append(writer, ROWS[30:])
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    append(writer, ROWS[30:])
    writer.close()
    assert_holds(read_run(writer.folder), 60)


def test_the_outcome_goes_into_room_set_aside(tmp_path):
    writer = RunWriter.create(tmp_path, header())
    reserve = (writer.folder / ".reserve").stat()
    writer.finish({"outcome": "fault", "reason": "the disk is full"})
    written = (writer.folder / "run.json").stat()
    assert (written.st_ino, written.st_size < reserve.st_size) == (reserve.st_ino, True)
    assert read_run(writer.folder).outcome == "fault"


def test_a_newer_format_is_refused_and_hides_no_other_run(tmp_path):
    writers = [RunWriter.create(tmp_path, header()) for _ in range(3)]
    for writer in writers:
        writer.close()
    (writers[1].folder / "run.json").write_text('{"format_version": 2}')
    (tmp_path / "notes.txt").touch()
    problems = []
    assert [run.folder for run in list_runs(tmp_path, problems.append)] == [
        w.folder for w in writers[::2]
    ]
    assert len(problems) == 1
    assert "version 2" in problems[0]


json_values = st.recursive(
    st.none() | st.integers() | st.floats() | st.text(max_size=3),
    lambda inner: (
        st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["steps", "kind"]), inner)
    ),
    max_leaves=4,
)


@given(
    st.sampled_from(["summary", "program", "warnings", "started", "samples_bytes", "note"]),
    json_values,
)
@settings(max_examples=60)
def test_an_edited_header_still_gives_a_result(tmp_path_factory, key, value):
    folder = tmp_path_factory.mktemp("edited")
    (folder / "run.json").write_text(json.dumps({key: value}))
    result = json.loads(json.dumps(read_run(folder).result(), allow_nan=False))
    assert (result["outcome"], result["samples"]) == ("interrupted", 0)


def test_version_1_opens():
    run = read_run(TESTS / "data" / "format_1" / "run")
    assert (run.outcome, run.result()["operator"], run.events[0]["kind"]) == (
        "completed",
        "Пётр",
        "step",
    )
    assert run.samples["time_s"].to_pylist() == [n / 100 for n in range(20)]
    assert run.samples["crank_rad_s"][0].as_py() == 3
    assert run.rig.calibration.imu_serial == "00300102"
    assert set(run.schema.names) <= set(NAMES)
