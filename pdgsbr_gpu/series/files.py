"""Each kind of file, as a table."""

import zipfile
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError, listing, notify, unknown
from .framing import Framer, SplitNumbers
from .table import Table
from .text import Row, decode, split_rows


@dataclass(frozen=True)
class FileOptions:
    """See `read_series`."""

    missing: frozenset[str]
    sheet: str | int | None
    delimiter: str | None
    decimal: str | None
    encoding: str | None
    header: bool | None
    skip: int
    wrapped: bool | None


def table_in(path: Path, options: FileOptions) -> Table:
    try:
        _check_size(path, path.stat().st_size)
        if path.suffix.lower() in (".npy", ".npz"):
            return _arrays(path)
        if path.suffix.lower() in (".xlsx", ".xlsm"):
            return _spreadsheet(path, options)
        if path.suffix.lower() in (".xls", ".ods", ".gz", ".zip"):
            raise InputError(f"{path} is of a kind that cannot be read. Unpack it, or save it as .xlsx or CSV.")
        if options.sheet is not None:
            raise InputError(f"{path} is not an .xlsx file, so it has no sheets. Leave --sheet out.")
        return _text(decode(path.read_bytes(), path.name, options.encoding), path.name, options)
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. Check the path.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}. Name a readable file.") from None


def _check_size(path: Path, size: int) -> None:
    if size > limits.FILE_BYTES:
        raise InputError(
            f"{path} holds {size / 2**20:,.0f} MiB, and the limit is {limits.FILE_BYTES // 2**20} MiB. "
            "Save only the columns to fit, or pass arrays to pg.Model."
        )


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        _check_size(path, sum(member.file_size for member in archive.infolist()))


def _text(text: str, label: str, options: FileOptions, delimiter: str | None = None) -> Table:
    chosen = delimiter or options.delimiter
    rows, used = split_rows(text, label, chosen, options.skip, options.missing)
    try:
        return Framer(label, options.missing, options.header, used, chosen is None).table(rows, options.wrapped)
    except SplitNumbers as doubt:
        if doubt.under_one_name or options.decimal == ",":
            return _text(text, label, options, "none")
        raise InputError(
            f"{label}, line {doubt.row.line}, holds {','.join(doubt.row.cells)!r}, which is one number or two. Pass "
            "--delimiter , for columns, --decimal , for decimal commas, or --delimiter none --decimal . for thousands."
        ) from None


def _cell_text(cell: Any) -> str:
    if pd.isna(cell):
        return ""
    if isinstance(cell, float):  # a fourth decimal tells 1.234 from a thousand
        return (
            f"{cell:.0f}"
            if cell.is_integer()
            else repr(cell) + "0" * (repr(cell)[-4:-3] == "." and "e" not in repr(cell))
        )
    return cell.isoformat() if isinstance(cell, date) else str(cell).strip()


def _spreadsheet(path: Path, options: FileOptions) -> Table:
    try:
        _check_archive(path)
        with pd.ExcelFile(path, engine="openpyxl") as book:
            sheet = _choose_sheet(book, path, options.sheet)
            cells = pd.read_excel(book, sheet, header=None, dtype=object, keep_default_na=False)
    except InputError:
        raise
    except (zipfile.BadZipFile, KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} is not a readable .xlsx file ({error}). Save it again, or as CSV.") from None
    # An empty cell is "". Only one with an error is NaN.
    if broken := [str(i + 1) for i in np.flatnonzero(cells.isna().any(axis=1)) if i >= options.skip]:
        notify(
            f"{path.name} [{sheet}] has errors such as #DIV/0! or #N/A, which are read as gaps. If they are not, "
            f"mend these rows: {listing(broken)}."
        )
    texts = cells.map(_cell_text)
    texts = texts.loc[:, (texts != "").any()]
    rows = [Row(i + 1, row) for i, row in enumerate(texts.to_numpy().tolist())][options.skip :]
    rows = [row._replace(comment=True) if row.cells[:1] and row.cells[0].startswith("# ") else row for row in rows]
    return Framer(f"{path.name} [{sheet}]", options.missing, options.header, "", False).table(rows, options.wrapped)


def _choose_sheet(book: pd.ExcelFile, path: Path, sheet: str | int | None) -> str:
    names = [str(name) for name in book.sheet_names]
    if sheet is not None:
        if str(sheet) in names:
            return str(sheet)
        if str(sheet).isdigit() and 1 <= int(sheet) <= len(names):
            return names[int(sheet) - 1]
        raise InputError(f"{path.name}: {unknown('sheet', sheet, names)}")
    heads = {name: pd.read_excel(book, name, header=None, dtype=object, nrows=100).to_numpy().ravel() for name in names}
    numeric = [name for name, cells in heads.items() if sum(isinstance(c, int | float) and c == c for c in cells) > 2]
    if len(numeric) > 1:
        raise InputError(f"{path.name} has numbers on the sheets {listing(numeric)}. Pick one with --sheet.")
    return (numeric or names)[0]


def _arrays(path: Path) -> Table:
    try:
        if zipfile.is_zipfile(path):
            _check_archive(path)
            with np.load(path, allow_pickle=False) as archive:
                arrays = dict(archive)
        else:
            arrays = {"": np.load(path, mmap_mode="r", allow_pickle=False)}
    except InputError:
        raise
    except (ValueError, EOFError, MemoryError, zipfile.BadZipFile):
        raise InputError(
            f"{path} is damaged, or holds Python objects. Save arrays of numbers with numpy.save."
        ) from None

    frames = [_frame(path, name, array) for name, array in arrays.items()]
    if not frames:
        raise InputError(f"{path} holds no arrays. Save some with numpy.savez.")
    return Table.of_frame(pd.concat(frames, axis=1) if len(frames) > 1 else frames[0], path.name)


def _frame(path: Path, name: str, array: Any) -> pd.DataFrame:
    if array.ndim not in (1, 2) or not (array.dtype.kind in "iufM" or array.dtype.names):
        raise InputError(
            f"{path.name} holds an array {name!r} of {array.dtype} with shape {array.shape}. "
            "Save real numbers, with one dimension or with a column for each series."
        )
    if array.ndim == 2 and array.shape[1] > 4 * limits.SERIES:
        raise InputError(f"{path.name} has shape {array.shape}, and a series is a column. Save its transpose.")
    frame = pd.DataFrame(np.array(array))
    if name and not array.dtype.names:
        frame.columns = [name] if array.ndim == 1 else [f"{name}{c + 1}" for c in range(array.shape[1])]
    return frame
