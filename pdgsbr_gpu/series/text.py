"""From the bytes of a text file to rows of cells."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, NamedTuple

from ..errors import InputError
from .cells import is_value

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": "\0"}  # by the names that are easier to type
_COMMENT = re.compile(r"\s*(#(?!N/A|DIV/0|VALUE|REF|NUM|NAME|NULL)|//|%(?=[ %]))", re.IGNORECASE)


class Row(NamedTuple):
    line: int
    cells: list[str]  # none for a blank line
    comment: bool = False


def decode(raw: bytes, label: str, encoding: str | None) -> str:
    marked = [name for mark, name in _MARKS if raw.startswith(mark)][:1]
    head = raw[:2000]
    if not marked and head.count(0) > len(head) // 4:
        marked = ["utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"]
    for name in [encoding] if encoding else marked or ["utf-8", "cp1252"]:
        try:
            text = raw.decode(name)
        except (UnicodeDecodeError, LookupError):
            continue
        if "\0" not in text:
            return text.lstrip("\ufeff").rstrip("\x1a")
    raise InputError(
        f"{label} is not text in {encoding or 'UTF-8, UTF-16 or Windows-1252'}. "
        "Save it as CSV or .xlsx, or name its encoding with --encoding."
    )


def split_rows(
    text: str, label: str, delimiter: str | None, skip: int, missing: frozenset[str]
) -> tuple[list[Row], str]:
    """The rows after the first `skip` lines, and the delimiter between their cells."""
    lines = re.split(r"\r\r\n|\r\n|\r|\n", text)
    if len(lines) > skip and (declared := re.fullmatch(r'"?sep=(.)"?', lines[skip], re.IGNORECASE)):
        delimiter, skip = delimiter or declared[1], skip + 1  # Excel's own hint
    numbered = list(enumerate(lines, 1))[skip:]
    comments = {number: line for number, line in numbered if _COMMENT.match(line)}
    content = [(number, line) for number, line in numbered if number not in comments]

    if delimiter is None:
        delimiter = _sniff([line for _, line in content if line.strip()], missing)
    delimiter = DELIMITERS.get(delimiter, delimiter)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, or tab, space or none; not {delimiter!r}.")
    rows = list(_rows(content, delimiter, label))
    for number, line in comments.items():  # one of them may be the header
        rows.append(Row(number, _cells(line.lstrip(" #%/"), delimiter), comment=True))
    return sorted(rows) if comments else rows, delimiter


def _reader(lines: list[str], delimiter: str) -> Any:
    if delimiter == " ":
        lines = [line.replace("\t", " ").strip() for line in lines]
    return csv.reader(lines, delimiter=delimiter.replace("\0", "\x1f"), skipinitialspace=True)


def _cells(line: str, delimiter: str) -> list[str]:
    return [cell.strip() for cell in next(_reader([line[:100_000]], delimiter), [])]


def _rows(content: list[tuple[int, str]], delimiter: str, label: str) -> Iterator[Row]:
    reader, used = _reader([line + " " * (line.count('"') % 2) for _, line in content], delimiter), 0
    try:
        for cells in reader:
            number, line = content[used]
            if reader.line_num > used + 1 and sum(text.count('"') for _, text in content[used : reader.line_num]) % 2:
                raise csv.Error("a quotation mark is never closed")
            used = reader.line_num
            yield Row(number, [cell.strip() for cell in cells] if line.strip(" ") else [])
    except csv.Error as error:
        raise InputError(
            f"{label}, line {content[used][0]}, cannot be split into cells: {error}. Correct it."
        ) from None


def _sniff(lines: list[str], missing: frozenset[str]) -> str:
    """The delimiter under which the most cells are values, in rows of equal length."""
    sample = lines[-200:] if len(lines) < 400 else lines[len(lines) // 2 :][:200]

    def score(delimiter: str) -> float:
        rows = [_cells(line, delimiter) for line in sample]
        widths = Counter(map(len, rows))
        if not rows or (delimiter != "\0" and widths[1] > max(0.8 * len(rows), len(rows) - 2 + 0.5 * (len(rows) < 3))):
            return -1
        values = sum(sum(is_value(cell) or cell.lower() in missing for cell in row) / max(len(row), 1) for row in rows)
        return values / len(rows) + 0.01 * widths.most_common(1)[0][1] / len(rows)

    scores = {delimiter: score(delimiter) for delimiter in ("\t", ";", "|", ",", " ", "\0")}
    for certain in "\t;":  # no number holds these
        if scores[certain] > 0.02 and sum(certain in line.strip() for line in sample) > len(sample) / 2:
            return certain
    return max(scores, key=lambda delimiter: round(scores[delimiter], 6))
