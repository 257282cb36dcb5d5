"""The time of what follows a fit of many series, from a store on disk: python -m bench.after"""

import argparse
import tempfile
import warnings
from pathlib import Path

import pdgsbr_gpu as pg
from pdgsbr_gpu.report.html import report
from pdgsbr_gpu.trace.opening import Trace

from .shared.cases import autoregressions, hardware
from .shared.table import heading, row
from .shared.timing import in_turns


def stored_fit(folder: Path, series: int, degree: int) -> Trace:
    """Of 40 values a series, at default settings."""
    store = folder / f"{series}-{degree}.zarr"
    if not store.exists():
        pg.sample(pg.Model(autoregressions(series, 40, scales=1), pg.Polynomial(degree)), draws=2000, store=store)
    return pg.open_trace(store)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", type=Path, help="keeps the fits, which take 1 GB, for the next run")
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", pg.Notice)
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        lines, quadratics, quintics = (stored_fit(folder, *size) for size in [(64, 1), (64, 2), (20, 5)])
        jobs = {
            "`summary`, 64 series": lambda: pg.summary(lines),
            "`compare`, two fits of 64 series": lambda: pg.compare([lines, quadratics]),
            "`report`, 20 series": lambda: report(quintics),
        }
        print(hardware())
        heading("after sampling", "seconds")
        for name, job in jobs.items():
            row(name, in_turns(job, turns=1).item())


if __name__ == "__main__":
    main()
