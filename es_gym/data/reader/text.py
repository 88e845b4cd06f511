"""From bytes to rows: a text file's encoding and separator."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from ...errors import DataError
from ..doubts import AnyOf, DoubtError
from .cells import kind_of
from .header import HEAD_ROWS, Row
from .table import CODE_PAGES, ENCODINGS, name_key

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CHINESE_TIME = re.compile(r"时间|時間|日期|时刻|时段|\d年\d")
_ANY_ENCODING = ("encoding", AnyOf(ENCODINGS, ...))  # digits are the same in all, but not words
_SAMPLE = 200_000  # characters that decide the encoding and the separator


def decode(content: bytes, encoding: str | None, names: Sequence[str]) -> str:
    """A file's text. `names` are words that the user expects in it, which help with a code page."""
    encoding = encoding or _marked(content)
    if encoding is None:
        with suppress(UnicodeDecodeError):
            return content.decode("utf-8")
        if mended := _nearly_utf8(content):
            return mended
        encoding = _code_page(content, names)
    try:
        return content.decode(encoding).lstrip("\ufeff")
    except UnicodeError:
        raise DoubtError(
            f"the file is not {encoding.removesuffix('-sig')} text", _ANY_ENCODING
        ) from None
    except (LookupError, ValueError):
        raise DoubtError(f"unknown encoding {encoding!r}", _ANY_ENCODING) from None


def _marked(content: bytes) -> str | None:
    """The encoding that a byte-order mark states, or the zero bytes of UTF-16."""
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    head = content[:4096]
    even, odd = head[::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 > 4 * min(even, odd):
        return "utf-16-be" if even > odd else "utf-16-le"
    if even or odd:
        raise DataError("this is not a CSV, TSV, JSON, xlsx or Parquet file")
    return None


def _nearly_utf8(content: bytes) -> str | None:
    """Western UTF-8 text in which a few letters are in the Windows code page, as after an edit."""
    text, stray = content.decode(errors="surrogateescape"), "[\udc80-\udcff]"
    sound, strays = (len(re.findall(kind, text[:_SAMPLE])) for kind in ("[\xa0-\u017f€]", stray))
    if sound <= 2 * strays:
        return None
    return re.sub(stray, lambda c: bytes([ord(c[0]) % 256]).decode("cp1252", "replace"), text)


def _code_page(content: bytes, names: Sequence[str]) -> str:
    """The likeliest code page. Digits are the same in all, so a wrong one can only garble words."""
    from charset_normalizer import from_bytes

    lines = (line for line in content.splitlines() if not line.isascii())
    sample = b"\n".join(islice(lines, 200))
    readings = {}
    for page in CODE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = sample.decode(page)
    wanted = [name_key(name) for name in names if not name_key(name).isascii()]
    for page, text in readings.items():
        if any(name in name_key(text) for name in wanted) or _CHINESE_TIME.search(text):
            return page
    # A few accents among ASCII letters are too little for statistics, and mean Western text.
    if "cp1252" in readings and not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    if not readings:
        raise DoubtError("the file is not UTF-8, and its code page is unclear", _ANY_ENCODING)
    best = from_bytes(sample, cp_isolation=list(readings)).best()
    return best.encoding if best else next(iter(readings))


def split(text: str, separator: str | None, first: int) -> tuple[str, Iterator[Row]]:
    """The separator, and each row from line `first` on with its line number."""
    if stated := re.match(r'"?sep=([^"\r\n\0])"?[,;\t]*(?=[\r\n])', text, re.IGNORECASE):
        separator, text = separator or stated[1], text[stated.end() :]
    if first > 1:
        text = "".join(re.split(r"\r\n|\r|\n", text, maxsplit=min(first, len(text) + 1) - 1)[-1:])
    # A comment is free text, so its quotes open and close nothing.
    head = re.sub(
        r"(?<![^\r\n])#(?![,;\t|])[^\r\n]*", lambda c: c[0].replace('"', ""), text[:_SAMPLE]
    )
    separator = separator or max(",;\t|", key=lambda mark: _fit(head, mark))
    return separator, _rows(head + text[_SAMPLE:], separator, first)


def _fit(sample: str, separator: str) -> tuple[float, int]:
    """How many characters a separator turns into times and numbers, and into how many cells."""
    understood, cells, weight, width_above = 0, 0, 1.0, 0
    with suppress(DataError):
        for _, row in islice(_rows(sample, separator, 1), HEAD_ROWS):
            if len(row) > 1:
                whole = [cell for cell in row if not re.search('[;\t|"]', cell)]
                figures = sum(len(cell) for cell in whole if kind_of(cell) in ("time", "number"))
                if figures and not understood and width_above == 1:
                    weight = 0.5  # it splits the data but not their header
                understood, cells = understood + figures, cells + len(row)
            width_above = len(row) or width_above
    return weight * understood, cells


def _rows(text: str, separator: str, first: int) -> Iterator[Row]:
    # Unlike StringIO, this keeps no second copy of the text at four bytes a character.
    lines = io.TextIOWrapper(io.BytesIO(text.encode(errors="replace")), encoding="utf-8")
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = first
    try:
        for row in reader:
            # A quote that is never closed would swallow the rows after it.
            if first + reader.line_num > line + 1 and re.search(
                r"\n.*\d:\d\d|\n\d.*\d", "".join(row)
            ):
                raise DataError(f"line {line} opens a quote that it does not close")
            yield line, row
            line = first + reader.line_num
    except csv.Error as error:
        raise DataError(f"line {line} is not valid CSV ({error})") from None
