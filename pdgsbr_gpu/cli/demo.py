"""See what borrowing does for a short series. Needs no file."""

from argparse import ArgumentParser, Namespace

from . import options
from .output import print_sections, warn

_INTRODUCTION = """\
Two chaotic cubic maps, simulated with the same heavy-tailed noise (the paper's example 2).
C1 has 200 values and C2 only 30. Each is fitted with a quintic, under the paper's prior.

  The true map of C2: x[t] = 0.05 + 2.65 x[t-1] - 0.99 x[t-1]^3 + noise"""


def add_arguments(parser: ArgumentParser) -> None:
    parser.add_argument("--seed", type=int, default=0, help="of the data and the sampler (default: 0)")
    parser.add_argument("--backend", help="auto (default), cuda, native or numpy")
    parser.add_argument("--cores", type=int, help="(default: all)")


def run(arguments: Namespace) -> None:
    from ..report.demo import demonstrate

    print(_INTRODUCTION, flush=True)
    section, conclusion, doubts = demonstrate(**options.given(arguments, ["seed", "backend", "cores"]))
    print_sections([section])
    print(f"\n{conclusion}\nTry your own data with: pdgsbr fit FILE --degree 2")
    for doubt in doubts:
        warn(doubt)
