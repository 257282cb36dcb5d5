"""See what borrowing does for short series. Needs no file."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_sections, warn


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the data and the sampler (default: 0)")
    parser.add_argument("--backend", help="auto (default), cuda, native or numpy")
    parser.add_argument("--cores", type=int, help="(default: all)")


def run(arguments: Namespace) -> None:
    from ..report.demo import INTRODUCTION, demonstrate

    print(INTRODUCTION, flush=True)
    section, conclusion, doubts = demonstrate(**options.given(arguments, ["seed", "backend", "cores"]))
    print_sections([section])
    print(f"\n{conclusion}\nTry your own data with: pdgsbr fit FILE --map auto")
    for doubt in doubts:
        warn(doubt)
