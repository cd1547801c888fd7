"""Reads a run's samples, as far as they are whole."""

import contextlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import pyarrow as pa

from ...config.errors import Refused
from ...config.text import cause
from . import folder as files
from .columns import COLUMNS

BATCH_ROWS = 65_536

_MAP_ABOVE_BYTES = 32_000_000  # Windows cannot delete a mapped file, so small ones are copied
_MAX_PIECES = 256
_DAMAGE = (pa.ArrowException, OSError, ValueError)


def stored_schema(folder: Path) -> pa.Schema:
    """With the writer's metadata; today's columns alone if not even the schema was written."""
    with contextlib.suppress(*_DAMAGE), pa.OSFile(str(folder / files.SAMPLES)) as source:
        schema = pa.ipc.open_stream(source).schema
        if "time_s" in schema.names:
            return schema
    return pa.schema([(name, pa.type_for_alias(kind)) for name, kind in COLUMNS.items()])


def stored_batches(folder: Path, *, mapped: bool) -> Iterator[pa.RecordBatch]:
    """Every batch as it was written. Mapped ones cost no reading until they are used."""
    # The side file comes first: by the time it is emptied, its rows are in the main one.
    first_recent, recent = _recent(folder)
    rows = 0
    with _open(folder / files.SAMPLES, mapped=mapped) as source:
        for batch in _whole_batches(source, stored_schema(folder)):
            rows += batch.num_rows
            yield batch
    if rows == first_recent:
        yield from recent


def coalesced(batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    """Join small batches into ones of about `BATCH_ROWS`."""
    pieces: list[pa.RecordBatch] = []
    rows = 0
    for batch in batches:
        pieces.append(batch)
        rows += batch.num_rows
        if rows >= BATCH_ROWS or len(pieces) >= _MAX_PIECES:
            yield from pa.Table.from_batches(pieces).combine_chunks().to_batches()
            pieces, rows = [], 0
    if rows:
        yield from pa.Table.from_batches(pieces).combine_chunks().to_batches()


def _open(path: Path, *, mapped: bool) -> pa.NativeFile:
    try:
        if path.stat().st_size <= _MAP_ABOVE_BYTES:
            return pa.BufferReader(path.read_bytes())
        return pa.memory_map(str(path)) if mapped else pa.OSFile(str(path))
    except FileNotFoundError:
        return pa.BufferReader(b"")
    except OSError as error:
        raise _unreadable(path, error) from error


def _recent(folder: Path) -> tuple[int | None, list[pa.RecordBatch]]:
    """The side file's first row and its batches."""
    with contextlib.suppress(KeyError, *_DAMAGE):
        data = (folder / files.RECENT_SAMPLES).read_bytes()
        first_row = int((pa.ipc.open_stream(data).schema.metadata or {})[files.FIRST_ROW_KEY])
        return first_row, list(_whole_batches(pa.BufferReader(data), stored_schema(folder)))
    return None, []


def _whole_batches(source: pa.NativeFile, schema: pa.Schema) -> Iterator[pa.RecordBatch]:
    try:
        reader = pa.ipc.open_stream(source)
        if reader.schema.equals(schema):
            for batch in reader:
                batch.validate()
                yield batch
    except _DAMAGE as error:
        # A file that merely ends early gives no error number; a failing disk does.
        if getattr(error, "errno", None):
            raise _unreadable(Path(files.SAMPLES), error) from error


def _unreadable(path: Path, error: Exception) -> Refused:
    return Refused(f"Cannot read {path}: {cause(error)}. Check the disk and your permissions.")
