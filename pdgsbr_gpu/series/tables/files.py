"""Each kind of file, as a table."""

import zipfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InputError, listing, notify, option, unknown
from ..advice import Doubt, choice
from ..cells import decimal_mark, is_number
from ..table import ReadOptions, Table
from ..times import TIME_NAME
from .framing import Row, frame_of
from .text import text_table


def table_in(path: Path, options: ReadOptions) -> tuple[Table, ReadOptions]:
    """With the options that read it."""
    suffix = path.suffix.lower()
    try:
        if (size := _unpacked_size(path)) > limits.FILE_BYTES:
            raise InputError(
                f"{path} holds {size / 2**20:,.0f} MiB, and the limit is {limits.FILE_BYTES // 2**20} MiB. "
                "Save only the columns to fit, or pass arrays to pg.Model."
            )
        if suffix in (".xls", ".ods", ".gz", ".zip"):
            raise InputError(f"{path} is of a kind that cannot be read. Unpack it, or save it as .xlsx or CSV.")
        if suffix in (".xlsx", ".xlsm"):
            return _spreadsheet(path, options), options
        if options.sheet is not None:
            raise InputError(f"{path} is not an .xlsx file, so it has no sheets. Leave {option('sheet')} out.")
        if suffix == ".parquet":
            return frame_table(_parquet(path), options, path.name)
        return (
            _arrays(path) if suffix in (".npy", ".npz") else text_table(path.read_bytes(), path.name, options)
        ), options
    except FileNotFoundError:
        raise InputError(f"There is no file {str(path)!r}. Check the path.") from None
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} cannot be read: {error}. Name a readable file.") from None


def frame_table(frame: pd.DataFrame, options: ReadOptions, label: str = "The DataFrame") -> tuple[Table, ReadOptions]:
    """With the options that read it. An index is a column like any other, and levels that are no times name series."""
    levels = [
        name or f"level_{i}"
        for i, name in enumerate(frame.index.names)
        if not TIME_NAME.fullmatch(str(name)) and frame.index.get_level_values(i).dtype.kind != "M"
        if frame.index.nlevels > 1 and not isinstance(frame.index.get_level_values(i), pd.PeriodIndex)
    ]
    is_bare = frame.index.names == [None] and pd.api.types.is_integer_dtype(frame.index)
    is_unused = is_bare and (options.id or not any(frame.index[:1]))
    table = Table.of_frame(frame if is_unused else frame.reset_index(allow_duplicates=True), label)
    table.freq = frame.index.freq if isinstance(frame.index, pd.DatetimeIndex) else None
    texts = [
        own[own.map(is_number)].astype(str) for _, own in table.cells.iloc[:1000].items() if own.dtype.kind in "OT"
    ]
    table.decimal = options.decimal or decimal_mark(pd.concat([pd.Series(dtype=object), *texts]), table.label, False)
    if levels and options.id is None:
        has_time = len(levels) < frame.index.nlevels
        options = replace(
            options, id=levels if has_time else levels[:-1], time=options.time or (None if has_time else levels[-1])
        )
        options = replace(options, wanted=table.names)
    return table, options


def _parquet(path: Path) -> pd.DataFrame:
    try:
        return pd.read_parquet(path)
    except ImportError:
        raise InputError(f"To read {path.name}, install the extra parquet.") from None
    except ValueError as error:
        raise InputError(f"{path} is not a readable Parquet file ({error}). Save it again, or as CSV.") from None


def _unpacked_size(path: Path) -> int:
    if not zipfile.is_zipfile(path):
        return path.stat().st_size
    with zipfile.ZipFile(path) as archive:
        return sum(member.file_size for member in archive.infolist())


def _spreadsheet(path: Path, options: ReadOptions) -> Table:
    try:
        sheets = pd.read_excel(path, None, header=None, dtype=object, keep_default_na=False, engine="openpyxl")
    except (KeyError, ValueError, SyntaxError) as error:
        raise InputError(f"{path} is not a readable .xlsx file ({error}). Save it again, or as CSV.") from None
    sheet = _choose_sheet(sheets, path, options.sheet)
    label, cells = f"{path.name} [{sheet}]", sheets[sheet].rename(index=lambda i: i + 1).iloc[options.skip :]
    if len(broken := cells.index[cells.isna().any(axis=1)]):  # an empty cell is "", and only an error is NaN
        notify(f"{label} has errors such as #DIV/0!, which are read as gaps. Check the rows: {listing(broken)}.")
    cells = cells.where(cells.notna(), "").loc[:, (cells != "").any()]
    cells = cells.set_axis(range(cells.shape[1]), axis=1)
    rows = [Row(line, [str(cell).strip() for cell in row]) for line, *row in cells.itertuples()]
    filled = [row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")]
    frame = frame_of(filled, label, options, by_spaces=False)
    lines, body = {row.line for row in frame.body}, cells.loc[[row.line for row in frame.body]]
    texts = pd.concat([column[column.map(type) == str] for _, column in body.items()])  # noqa: E721
    empty = [row.line for row in rows if min(lines) < row.line < max(lines) and not any(row.cells)]
    decimal = options.decimal or decimal_mark(texts, label, doubt_points=False)
    return Table(label, frame.names or [""] * frame.width, body, decimal, empty, frame.passed_over)


def _choose_sheet(sheets: dict[str, pd.DataFrame], path: Path, sheet: str | int | None) -> str:
    if sheet is not None:
        by_name = {str(i + 1): name for i, name in enumerate(sheets)} | {name: name for name in sheets}
        if str(sheet) not in by_name:
            raise InputError(f"{path.name}: {unknown('sheet', sheet, sheets)}")
        return by_name[str(sheet)]
    numeric = [name for name, cells in sheets.items() if cells[:100].map(type).isin([int, float]).to_numpy().sum() > 2]
    if len(numeric) > 1:
        raise Doubt(f"{path.name} has numbers on several sheets.", *(choice(sheet=name) for name in numeric))
    return [*numeric, *sheets][0]


def _arrays(path: Path) -> Table:
    try:
        loaded = np.load(path, mmap_mode="r", allow_pickle=False)
        arrays = {"": loaded} if isinstance(loaded, np.ndarray) else dict(loaded)
    except (ValueError, EOFError, MemoryError):
        raise InputError(
            f"{path} is damaged, or holds Python objects. Save arrays of numbers with numpy.save."
        ) from None
    frames = [pd.DataFrame()]
    for name, array in arrays.items():
        is_table = array.ndim == 1 or (array.ndim == 2 and array.shape[1] <= 4 * limits.SERIES)
        if not (is_table and (array.dtype.kind in "iufM" or array.dtype.names)):
            raise InputError(
                f"{path.name} holds an array {name!r} of {array.dtype} with shape {array.shape}. "
                "Save real numbers, with one dimension or with a column for each series."
            )
        frame = pd.DataFrame(np.array(array))
        names = [name and f"{name}{c + 1}" for c in range(frame.shape[1])] if array.ndim == 2 else [name]
        frames.append(frame if array.dtype.names else frame.set_axis(names, axis=1))
    return Table.of_frame(pd.concat(frames, axis=1), path.name)
