"""`read_series` beside `pandas.read_csv`, on large files: python -m bench.reading"""

import argparse
import io
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg

from .shared.cases import hardware
from .shared.table import heading, row
from .shared.timing import in_turns

ROWS = 10**6
# The options of pandas' writer and reader, and of ours.
FORMS: dict[str, tuple[dict[str, Any], dict[str, Any], dict[str, Any]]] = {
    "steps and three series": ({}, {}, {}),
    "the same, with decimal commas": ({"sep": ";", "decimal": ","}, {"sep": ";", "decimal": ","}, {}),
    "dates and three series": ({}, {"parse_dates": ["time"]}, {}),
    "a long table of ten series": ({}, {}, {"id": "site"}),
}


def table_of(form: str, rows: int) -> pd.DataFrame:
    values = np.random.default_rng(0).normal(100, 20, (3, rows)).round(4)
    if form.startswith("a long"):
        sites = np.repeat([f"site {j}" for j in range(10)], rows // 10)
        return pd.DataFrame({"site": sites, "time": np.arange(rows) % (rows // 10), "count": values[0]})
    times = pd.date_range("2020-01-01", periods=rows, freq="min") if form.startswith("dates") else np.arange(rows)
    return pd.DataFrame({"time": times, **dict(zip("ABC", values, strict=True))})


def measure(path: Path, form: str, rows: int) -> tuple[float, ...]:
    """Our seconds, pandas' on all cores and on one, and our peak bytes."""
    writing, theirs, ours = FORMS[form]
    table_of(form, rows).to_csv(path, index=False, **writing)
    read = partial(pg.read_series, path, **ours)
    by_pandas = partial(pd.read_csv, path, **theirs)
    seconds = np.median(
        in_turns(read, by_pandas, lambda: pd.read_csv(io.BytesIO(path.read_bytes()), **theirs), turns=5), axis=1
    )
    tracemalloc.start()
    read()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return *seconds, peak


if __name__ == "__main__":
    argparse.ArgumentParser(description=__doc__).parse_args()
    print(hardware())
    heading(
        "a million rows",
        "seconds",
        "over pandas'",
        "over its serial parser",
        "over a tenth of the rows: time",
        "memory",
    )
    with tempfile.TemporaryDirectory() as folder:
        for name in FORMS:
            small, large = (measure(Path(folder) / "data.csv", name, rows) for rows in (ROWS // 10, ROWS))
            row(name, large[0], large[0] / large[1], large[0] / large[2], large[0] / small[0], large[3] / small[3])
