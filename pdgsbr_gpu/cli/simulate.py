"""Simulate one of the paper's examples, or a model in a TOML file, as CSV."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from .output import output_file, write_csv


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("model", metavar="EXAMPLE|MODEL.toml", help="1, 2 or 3, or a file of simulate's arguments")
    parser.add_argument("--lengths", type=int, nargs="+", metavar="N", help="one, or one for each series")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("-o", "--output", metavar="FILE", help="(default: standard output)")
    parser.add_argument("--overwrite", action="store_true", help="replace an existing file")


def run(arguments: Namespace) -> None:
    import pandas as pd

    from ..analysis.simulation.simulate import simulate
    from ..sweeps.spec import read_simulation

    name = arguments.model
    options = {"example": int(name)} if name.isdecimal() else read_simulation(Path(name))
    if arguments.lengths:
        options["lengths"] = arguments.lengths if len(arguments.lengths) > 1 else arguments.lengths[0]
    simulation = simulate(**options, seed=arguments.seed)
    with output_file(arguments.output, arguments.overwrite) as stream:
        write_csv(pd.DataFrame(simulation).rename_axis("time").reset_index(), stream)
    for series, count in simulation.redrawn.items():
        print(
            f"{series}: {len(simulation[series]):,} values; {count:,} escaped orbit(s) were drawn again",
            file=sys.stderr,
        )
