"""The command line of a benchmark that is a few studies over simulated data sets."""

import argparse
import warnings
from collections.abc import Callable


def run_studies(description: str, studies: list[Callable[[int], None]], data_sets: int) -> None:
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="+", choices=list(by_name))
    parser.add_argument("--data-sets", type=int, default=data_sets)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    for name in arguments.studies:
        by_name[name](arguments.data_sets)
