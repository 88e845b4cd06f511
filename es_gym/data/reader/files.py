"""Opening a file of any supported kind as a table. The content decides, not the file's name."""

from __future__ import annotations

import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from contextlib import closing, suppress
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import DataError
from ..doubts import AnyOf, DoubtError, listed
from ..limits import MOST_BYTES, check_bytes, check_shape, read_at_most
from . import text
from .header import HEAD_ROWS, Header, from_rows
from .options import Options
from .records import json_table
from .table import TEXT, Column, Table, name_key

_ABOVE_JSON = re.compile(r'(?:(?!\d)[^\n]*\n){1,20}?(?=\s*(?:\{\s*"|\[\s*[\[{]))')
_DAMAGED = (
    OSError,
    EOFError,
    RuntimeError,
    ValueError,
    zlib.error,
    lzma.LZMAError,
    zipfile.BadZipFile,
)


def open_table(path: Path, options: Options, names: Sequence[str]) -> Table:
    """The table in a file. `names` are words that the user expects in it."""
    try:
        path = path.expanduser()
        check_bytes(path.stat().st_size, MOST_BYTES)
        with path.open("rb") as file:
            content = _unpacked(read_at_most(file, MOST_BYTES))
    except FileNotFoundError:
        raise DataError("there is no such file") from None
    except DataError:
        raise
    except _DAMAGED as error:
        cause = getattr(error, "strerror", None) or error
        raise DataError(f"the file cannot be read ({cause})") from error
    if content.startswith(b"PK\x03\x04"):
        return _workbook(content, options.sheet, options.header)
    if content.startswith(b"PAR1"):
        _refuse_sheet(options)
        return _parquet(content)
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise DataError("this is an old or encrypted Excel file: save it as plain xlsx or CSV")
    body = text.decode(content, options.encoding, names)
    if "```" in body:
        body = re.sub(r"(?m)^```\w*(?=\r?$)", "", body)
    if not body or body.isspace():
        raise DataError("the file is empty")
    if re.match(r"\s*<[!?a-zA-Z][^>]*>\s*<", body):
        raise DataError("this is HTML or XML, not a table: the download may have failed")
    if re.match(r'\s*(\{|\[\s*([\[\]{"]|$))', body):
        return json_table(body, options.sheet, names)
    if (comment := _ABOVE_JSON.match(body)) and body.rstrip().endswith(("}", "]")):
        return json_table(body[comment.end() :], options.sheet, names)
    _refuse_sheet(options)
    separator, rows = text.split(body, options.separator, options.header or 1)
    return from_rows(rows, separator, options.header)


def _refuse_sheet(options: Options) -> None:
    if options.sheet is not None:
        raise DataError("a sheet was named, but this is neither an xlsx workbook nor JSON")


def _unpacked(content: bytes) -> bytes:
    """The one file in a gzip or zip archive. A workbook, which is a zip archive too, stays."""
    if content.startswith(b"\x1f\x8b"):
        return read_at_most(gzip.GzipFile(fileobj=io.BytesIO(content)), MOST_BYTES)
    if not content.startswith(b"PK\x03\x04"):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        check_bytes(sum(member.file_size for member in archive.infolist()), MOST_BYTES)
        names = [name for name in archive.namelist() if not re.search("/$|^__MACOSX", name)]
        if "[Content_Types].xml" in names:
            return content
        if len(names) != 1:
            raise DataError(f"the archive holds {listed(names, 5)}: unpack it, and name one file")
        with archive.open(names[0]) as member:
            return read_at_most(member, MOST_BYTES)


def _workbook(content: bytes, sheet: str | None, header: Header) -> Table:
    import openpyxl

    try:
        with warnings.catch_warnings():
            # Publishers' workbooks often lack styles, which do not matter here.
            warnings.filterwarnings("ignore", "Workbook contains no (default )?style")
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        with closing(book):
            return _sheet(_pick_sheet(book.worksheets, sheet), header)
    except DataError:
        raise
    except Exception as error:  # openpyxl lets out whatever its parsers raise
        raise DataError(f"the workbook is damaged ({error})") from error


def _pick_sheet(sheets: list[Any], wanted: str | None) -> Any:
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        for sheet in sheets:
            if name_key(sheet.title) == name_key(wanted):
                return sheet
        raise DoubtError(f"no sheet {wanted!r} among {listed(titles)}", ("sheet", AnyOf(titles)))
    filled = []
    for sheet in sheets if len(sheets) > 1 else []:
        with suppress(DataError):
            if any(column.kind == "number" for column in _sheet(sheet, None, HEAD_ROWS).columns):
                filled.append(sheet)
    if len(filled) > 1:
        names = [sheet.title for sheet in filled]
        raise DoubtError(f"several sheets hold data ({listed(names)})", ("sheet", AnyOf(names)))
    return (filled or sheets)[0]


def _sheet(sheet: Any, header: Header, most: int | None = None) -> Table:
    sheet.reset_dimensions()  # some writers state a wrong size
    return from_rows(enumerate(islice(sheet.iter_rows(values_only=True), most), 1), None, header)


def _parquet(content: bytes) -> Table:
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.parquet as pq

    try:
        file = pq.ParquetFile(io.BytesIO(content))
        check_shape(file.metadata.num_rows, len(names := file.schema_arrow.names))
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), MOST_BYTES)
        # Text that repeats is stored once, and is measured before it is written out in every row.
        data = pq.ParquetFile(io.BytesIO(content), read_dictionary=names).read()
        check_bytes(sum(map(_text_bytes, data.columns)), MOST_BYTES)
        columns = []
        for name, cells in zip(data.column_names, data.columns, strict=True):
            if pa.types.is_dictionary(cells.type):
                cells = cells.cast(cells.type.value_type)
            if pa.types.is_nested(cells.type) or pa.types.is_binary(cells.type):
                continue
            if pa.types.is_timestamp(cells.type) and cells.type.tz:
                # To print a zone, even UTC, Arrow needs a database that Windows may lack.
                utc = cells.cast(pa.timestamp(cells.type.unit)).cast(pa.string())
                cells = pc.binary_join_element_wise(utc, "Z", "")
            exact = pa.types.is_floating(cells.type) or pa.types.is_decimal(cells.type)
            strings = cells.cast(pa.string()).fill_null("").to_pandas().astype(TEXT).str.strip()
            label = re.sub(r"__index_level_\d+__", "index", name)
            columns.append(Column(label, strings, np.full(len(strings), exact)))
    except (pa.ArrowException, OSError, UnicodeError) as error:
        raise DataError(f"the Parquet file is damaged ({error})") from error
    return Table(columns, np.arange(data.num_rows) + 1, "row")


def _text_bytes(cells: Any) -> int:
    """The size of a Parquet column's repeated text, once it is written out in every row."""
    import pyarrow.compute as pc

    if not re.match("dictionary.*(string|binary)", str(cells.type)):
        return 0
    sizes = (pc.binary_length(chunk.dictionary).take(chunk.indices) for chunk in cells.chunks)
    return sum(pc.sum(size).as_py() or 0 for size in sizes)
