"""The command line of a benchmark that has a few parts."""

import argparse
import warnings
from collections.abc import Callable

from .cases import hardware
from .replicates import CLUSTER


def run_studies(description: str, studies: list[Callable[[int], None]], data_sets: int) -> None:
    by_name = {study.__name__: study for study in studies}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("studies", nargs="+", choices=list(by_name))
    parser.add_argument("--data-sets", type=int, default=data_sets)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    with CLUSTER:
        for name in arguments.studies:
            by_name[name](arguments.data_sets)


def run_parts(description: str, parts: dict[str, Callable[[], None]]) -> None:
    """Timings, of which the command line may name some."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; by default, all")
    names = parser.parse_args().parts or list(parts)
    if unknown := set(names) - set(parts):
        parser.error(f"there is no part {min(unknown)!r}")
    print(hardware())
    for name in names:
        parts[name]()
