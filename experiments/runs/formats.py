"""Streams samples into CSV and Parquet."""

# pyright: reportUnknownMemberType=false

import codecs
import csv
import io
from collections.abc import Iterable
from typing import Any, BinaryIO, NamedTuple

import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from .folder import to_json

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


class Contents(NamedTuple):
    schema: pa.Schema
    batches: Iterable[pa.RecordBatch]  # numbers only
    about: dict[str, Any]
    events: list[dict[str, Any]]


def write_csv(file: BinaryIO, contents: Contents, *, decimal_comma: bool) -> None:
    """Each number is the shortest text that reads back to the same value of its type."""
    separator = ";" if decimal_comma else ","
    # A text recording's own headings may be anything.
    names = ["'" * name.startswith(_FORMULA_STARTS) + name for name in contents.schema.names]
    header = io.StringIO()
    csv.writer(header, delimiter=separator, lineterminator="\n").writerow(names)
    file.write(codecs.BOM_UTF8 * decimal_comma + header.getvalue().encode())
    options = pyarrow.csv.WriteOptions(include_header=False, delimiter=separator)
    for batch in contents.batches:
        buffer = io.BytesIO()
        pyarrow.csv.write_csv(batch, buffer, options)
        file.write(buffer.getvalue().replace(b".", b",") if decimal_comma else buffer.getbuffer())


def write_parquet(file: BinaryIO, contents: Contents) -> None:
    schema = contents.schema.with_metadata({b"mixer3d": to_json(contents.about)})
    # Measured values hardly repeat, so a dictionary of them would only cost time.
    with pyarrow.parquet.ParquetWriter(file, schema, use_dictionary=False) as writer:
        for batch in contents.batches:
            writer.write_batch(batch)
