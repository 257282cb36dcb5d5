"""A text file as a table. Libraries find its encoding and its delimiter, and parse its body."""

import contextlib
import csv
import io
import re
import warnings
from collections import Counter
from dataclasses import replace

import charset_normalizer
import pandas as pd

from ...errors import InputError
from ..advice import Doubt, choice
from ..cells import decimal_mark, is_number, is_value, marks_of, numbers_in
from ..table import ReadOptions, Table, names_in
from .framing import Frame, Row, frame_of, with_row_names

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252"]
_DELIMITERS = {"tab": "\t", "\\t": "\t", "space": " ", "none": "\x1f"}  # by the names that are easier to type
_COMMENT = re.compile(r"\n[ \t]*(#(?!N/A|DIV/0|VALUE|REF|NUM|NAME|NULL)|//|%(?=[ %])).*")
_REMOVED = " " * 9  # takes the place of a comment, which unlike an empty line is never a gap
# Before 3.1, pandas' quickest parser may miss a number's last bit, and the excess of a row that is too long.
_EXACT = {"float_precision": "round_trip", "low_memory": False} if pd.__version__.split(".")[:2] < ["3", "1"] else {}
_ISO = re.compile(r"\d{4}-\d\d-\d\d([ T][\d:.]+)?")  # pandas is far quicker with these as it reads
_ENDS = 2**13  # characters at each end of a file, in which its frame is looked for


def text_table(raw: bytes, label: str, options: ReadOptions) -> Table:
    encodings = [options.encoding] if options.encoding else _ENCODINGS
    decoded = charset_normalizer.from_bytes(raw, cp_isolation=encodings, threshold=1).best()
    if decoded is None or "\0" in str(decoded):
        cause = f"{label} is not text in {options.encoding or 'UTF-8, UTF-16 or Windows-1252'}."
        raise Doubt(cause, choice("with its own", encoding=None))
    whole = "\n" + str(decoded).rstrip("\x1a")  # so that lines count from 1
    if "\r" in whole:
        whole = whole.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    return _table_of(whole, label, options, _ENDS)


def _table_of(whole: str, label: str, options: ReadOptions, ends: int) -> Table:
    """It looks for the table's frame in this many characters at each end, and in more if they do not show it."""
    text = _COMMENT.sub(f"\n{_REMOVED}", whole) if any(mark in whole for mark in "#%/") else whole
    count, head, tail = text.count("\n"), text[:ends].split("\n")[:-1], text[-ends:].split("\n")[1:]
    seen = dict(enumerate(head)) | dict(enumerate(tail, count + 1 - len(tail)))
    has_middle, lines = len(seen) <= count, {n: line for n, line in seen.items() if n > options.skip}
    if has_middle and sum(bool(line.strip(" ,;\t")) for line in lines.values()) < 20:
        return _table_of(whole, label, options, 10 * ends)

    if hint := re.fullmatch(r'"?sep=(.)"?', lines.get(options.skip + 1, ""), re.IGNORECASE):  # Excel's
        options = replace(options, delimiter=options.delimiter or hint[1])
        lines[options.skip + 1] = ""
    delimiter = _given(options.delimiter) if options.delimiter else _delimiter(list(lines.values()))
    frame = frame_of(_rows(lines, delimiter, label), label, options, delimiter == " ")
    first, last = frame.body[0].line, frame.body[-1].line
    if has_middle and not first <= count - len(tail) < last:
        return _table_of(whole, label, options, 10 * ends)
    if not frame.names and options.header is None and first - 1 not in frame.passed_over:
        frame = frame._replace(names=_names_in_comment(whole.split("\n", first)[-2], delimiter, frame.width, label))
    if options.delimiter is None and _splits_numbers(frame, delimiter, label, options):
        return _table_of(whole, label, replace(options, delimiter="none"), ends)

    before = sum(len(line) + 1 for n, line in seen.items() if n < first)
    after = sum(len(line) + 1 for n, line in seen.items() if n > last)
    return _parsed(text[before : len(text) - after], with_row_names(frame, options), delimiter, label, options)


def _names_in_comment(line: str, delimiter: str, width: int, label: str) -> list[str]:
    """numpy.savetxt writes them so, just above the table."""
    names = [name for row in _rows({0: line.lstrip(" #%/")}, delimiter, label) for name in row.cells]
    are_names = all(re.fullmatch("[^ :]+", name) and not is_value(name) for name in names)
    return names if are_names and len(names) == width else []


def _given(name: str) -> str:
    delimiter = _DELIMITERS.get(name, name)
    if len(delimiter) != 1 or delimiter in '"\r\n':
        raise InputError(f"The delimiter must be one character, or tab, space or none; not {delimiter!r}.")
    return delimiter


def _delimiter(lines: list[str]) -> str:
    """The one that the csv module sees in most lines of numbers. It fails on ragged rows, so it gets one at a time."""
    lines, sniffer, votes = [line.strip() for line in lines if re.search(r"\d", line)], csv.Sniffer(), Counter[str]()
    for line in lines[:: len(lines) // 40 + 1]:
        words = [word for word in line.split(" ") if re.search(r"\d", word)]
        has_inner_commas = len(words) > 1 and all(is_number(word) and word[-1] != "," for word in words)
        sniffer.preferred = list("\t;| ," if has_inner_commas else "\t;|, ")
        with contextlib.suppress(csv.Error):  # a lone cell
            votes[sniffer.sniff(re.sub('"[^"]*"', "0", line).replace("'", ""), "\t;|, ").delimiter] += 1
    return votes.most_common(1)[0][0] if votes else _DELIMITERS["none"]


def _rows(lines: dict[int, str], delimiter: str, label: str) -> list[Row]:
    chosen = [line.replace("\t", " ").strip(" ") if delimiter == " " else line for line in lines.values()]
    numbers = list(lines)
    reader, rows, used = csv.reader(chosen, delimiter=delimiter, skipinitialspace=True), [], 0
    try:
        for cells in reader:
            if reader.line_num > used + 1 and "".join(chosen[used : reader.line_num]).count('"') % 2:
                raise csv.Error("a quotation mark is never closed")
            rows.append(Row(numbers[used], [cell.strip() for cell in cells]))
            used = reader.line_num
    except csv.Error as error:
        raise InputError(f"{label}, line {numbers[used]}, cannot be split into cells: {error}. Correct it.") from None
    return [row for row in rows if any(row.cells)]


def _splits_numbers(frame: Frame, delimiter: str, label: str, options: ReadOptions) -> bool:
    """Whether the commas that were taken for delimiters lie inside the numbers of a single column."""
    rows = [row for row in frame.body if row.cells[0].lower() not in options.missing]
    split = [row for row in rows if len(row.cells) > 1]
    if delimiter != "," or len(frame.names) > 1 or not split or not all(is_number(",".join(row.cells)) for row in rows):
        return False
    firsts = [float(row.cells[0]) for row in split if len(row.cells) == 2 and row.cells[0].isdecimal()]
    if max(len(row.cells) for row in split) > 3 or (len(firsts) == len(rows) and firsts == sorted(set(firsts))):
        return False  # many columns, or times and values
    if len(frame.names) == 1 or options.decimal == ",":
        return True
    doubt = f"{label}, line {split[0].line}, holds {','.join(split[0].cells)!r}, which is one number or two."
    choices = [choice("for columns", delimiter=","), choice("for decimals", decimal=",")]
    if numbers_in(pd.Series([",".join(row.cells) for row in split]), ".").notna().all():
        choices.append(choice("for thousands", delimiter="none", decimal="."))
    raise Doubt(doubt, *choices)


def _parsed(body: str, frame: Frame, delimiter: str, label: str, options: ReadOptions) -> Table:
    names, first = frame.names, frame.body[0].line
    width = max(len(names), frame.width, *(len(row.cells) for row in frame.body))
    table = Table(label, names or [""] * frame.width, pd.DataFrame(), passed_over=frame.passed_over)
    chosen = {*names_in(options.value if options.id else options.series, names)}  # other columns cannot raise a doubt
    unused = {c for c, name in enumerate(names) if chosen and chosen <= {*names} and name not in chosen}
    used = [
        (cell, row.line)
        for row in frame.body
        for c, cell in enumerate(row.cells)
        if c not in unused or not re.search(r"[., ]\d{3}\b", cell)
    ]
    sample = pd.Series(*zip(*used, strict=True))
    table.decimal = options.decimal or decimal_mark(sample, label, delimiter in ";\t")
    if options.delimiter is None and delimiter == "\t" and len(spaced := sample[sample.str.fullmatch(r"\d+ \d\d\d.*")]):
        doubt = f"{table.where(spaced.index[0])} holds {spaced.iloc[0]!r}, which is one number or two."
        raise Doubt(doubt, choice("for one", delimiter="tab"), choice("for two", delimiter="space"))

    labels = table.find_all(options.id) + table.find_all(options.groups)
    # Where an empty cell must be told from the mark of a gap, it stays as it is.
    marks = [mark for mark in marks_of(options) if (mark or delimiter != " ") and options.layout in (None, "columns")]
    try:
        with warnings.catch_warnings(action="ignore", category=pd.errors.DtypeWarning):  # `typed` finds the text
            cells = pd.read_csv(
                io.BytesIO(body.encode()),
                sep=r"\s+" if delimiter == " " else delimiter,
                names=range(width),
                dtype=dict.fromkeys(labels, object),
                na_values={c: marks for c in range(width) if c not in labels},
                keep_default_na=False,
                parse_dates=[
                    c for c, cell in enumerate(frame.body[0].cells) if _ISO.fullmatch(cell) and c not in labels
                ],
                date_format=options.date_format or "ISO8601",
                decimal=table.decimal if table.decimal != delimiter else ".",
                skipinitialspace=delimiter != " ",
                skip_blank_lines=False,
                **_EXACT,
            )
    except pd.errors.ParserError as error:
        cause = re.sub(r"(?<=line )\d+", lambda line: str(int(line[0]) + first - 1), str(error).strip())
        raise InputError(f"{label} has a row that does not fit the table. {cause}. Correct it.") from None
    cells.index += first
    doubtful = cells.index[cells[0].isna() | (cells[0] == "")]
    lines = dict(enumerate(body.split("\n"), first)) if len(doubtful) else {}
    blank = [n for n in doubtful if not lines[n].strip(f" \t{delimiter}")]
    table.cells, table.by_spaces = cells.drop(blank), delimiter == " "
    table.short = [row.line for row in frame.body if len(row.cells) < len(table.names)]
    if table.by_spaces:
        table.short = list(table.cells.index[table.cells[len(table.names) - 1] == ""])
    if blank != list(range(first + 1, cells.index[-1], 2)) or len(blank) < 2:  # or else the file is double-spaced
        table.empty = [
            n for n in blank if lines[n] != _REMOVED and (width == 1 or lines[n].strip() or options.empty_rows)
        ]
    return table
