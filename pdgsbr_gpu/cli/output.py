"""Results go to standard output, and warnings to standard error."""

import json
import math
import shutil
import sys
import textwrap
import uuid
from argparse import Namespace
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..errors import InputError, one_of

if TYPE_CHECKING:
    import pandas as pd

    from ..report.text import Section

JSON_FORMAT = 1


class _Warnings:
    """Prints each warning once, and keeps it for --json."""

    def __init__(self) -> None:
        self.given: list[str] = []

    def __call__(self, message: str) -> None:
        if message not in self.given:
            self.given.append(message)
            print(f"warning: {message}", file=sys.stderr)

    def forget(self) -> None:
        self.given = []


warn = _Warnings()


def print_sections(sections: Iterable["Section"]) -> None:
    for title, note, table in sections:
        print(f"\n{title}")
        if note:
            print(textwrap.indent(note, "  "))
        columns = [[str(name), *map(str, table.iloc[:, c])] for c, name in enumerate(table.columns)]
        if table.columns[0] in ("series", "group"):  # name each once
            columns[0] = [
                name if name != above else "" for name, above in zip(columns[0], ["", *columns[0]], strict=False)
            ]
        widths = [max(map(len, column)) for column in columns]
        for row in zip(*columns, strict=True):
            print(("  " + "  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True))).rstrip())


def print_lines(paragraphs: Iterable[str]) -> None:
    for paragraph in paragraphs:
        print(f"\n{textwrap.fill(paragraph, 120, break_on_hyphens=False)}")


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def print_json(trace: Any, converged: bool | None, table: "pd.DataFrame", **more: Any) -> None:
    rows = {
        str(name): {column: _plain(value) for column, value in row.items()}
        for name, row in table.to_dict("index").items()
    }
    head = {
        "format": JSON_FORMAT,
        "backend": trace.attrs["backend"],
        "seed": trace.attrs["seed"],
        "converged": converged,
    }
    print(json.dumps(head | {"warnings": warn.given, "summary": rows, **more}, indent=1, allow_nan=False))


def print_by_time(
    trace: Any, converged: bool, table: "pd.DataFrame", names: list[str], section: "Section", arguments: Namespace
) -> None:
    """Forecasts or predictions, in the form that the flags ask for. `names` are of the rows, for JSON."""
    if arguments.json:
        print_json(trace, converged, table.set_axis(names))
    elif arguments.csv:
        write_csv(table, sys.stdout)
    else:
        print_sections([section])


def print_table(table: "pd.DataFrame", section: "Section", arguments: Namespace) -> None:
    """A result that is of no single run, in the form that the flags ask for."""
    if arguments.json:
        rows = [{name: _plain(value) for name, value in row.items()} for row in table.reset_index().to_dict("records")]
        print(json.dumps({"format": JSON_FORMAT, "warnings": warn.given, "rows": rows}, indent=1, allow_nan=False))
    elif arguments.csv:
        write_csv(table.reset_index(), sys.stdout)
    else:
        print_sections([section])


def as_text(cell: Any) -> Any:
    """A spreadsheet runs a cell that begins like a formula, unless an apostrophe comes first."""
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(("=", "+", "-", "@", "\t", "\r")) else cell


def write_csv(table: "pd.DataFrame", stream: Any, header: bool = True, missing: str = "") -> None:
    text = {name: table[name].map(as_text) for name in table if table[name].dtype.kind in "OT"}
    table = table.assign(**text) if text else table
    table.rename(columns=as_text).to_csv(stream, index=False, header=header, na_rep=missing, lineterminator="\n")


@contextmanager
def output_file(path: str | None, overwrite: bool = True) -> Iterator[Any]:
    """A text file that appears whole or not at all; standard output if there is no path."""
    if path is None or path == "-":
        yield sys.stdout
        return
    target = Path(path)
    if target.exists() and not target.is_file() and not target.is_dir():  # a device or a pipe
        with target.open("w", encoding="utf-8", newline="") as stream:
            yield stream
        return
    with output_path(path, overwrite) as partial, partial.open("w", encoding="utf-8", newline="") as stream:
        yield stream


def save_figure(figure: Any, path: str) -> None:
    kind = one_of("kind of figure", Path(path).suffix.lower(), [".png", ".pdf", ".svg"])
    with output_path(path) as partial:
        figure.savefig(partial, format=kind[1:], dpi=150)
    print(f"Wrote {path}.", file=sys.stderr)


@contextmanager
def output_path(path: str, overwrite: bool = True) -> Iterator[Path]:
    """Where to write a file that then takes this path's place. It keeps the old one's mode, and any links to it."""
    from ..store.create import refuse_inside_a_store

    target = Path(path).resolve()
    if target.is_dir() or not target.parent.is_dir():
        raise InputError(f"{path} cannot be written: name a file in a folder that exists.")
    refuse_inside_a_store(target)
    if target.exists() and not overwrite:
        raise InputError(f"{path} exists. Replace it with --overwrite, or choose another name.")
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        partial.touch()
        if target.exists():
            shutil.copymode(target, partial)
        yield partial
        if target.exists() and target.stat().st_nlink > 1:
            shutil.copyfile(partial, target)
        else:
            partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)
