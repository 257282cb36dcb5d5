"""Study convergence over hundreds of dispersed chains."""

import math
from argparse import ArgumentParser, Namespace

from . import fit, options

CHAINS, DRAWS, TUNE, SUPERCHAINS = 256, 200, 500, 16


def add_arguments(parser: ArgumentParser) -> None:
    options.add_data(parser)
    options.add_model(parser)
    options.add_sampling(parser, CHAINS, DRAWS, TUNE)
    options.add_output(parser)


def run(arguments: Namespace) -> int:
    chains = CHAINS if arguments.chains is None else arguments.chains
    # The most superchains, up to the default, that divide the chains and hold at least as many each.
    sizes = [count for count in range(2, min(SUPERCHAINS, math.isqrt(max(chains, 0))) + 1) if chains % count == 0]
    defaults = {"chains": chains, "draws": DRAWS, "tune": TUNE, "superchains": max(sizes, default=None)}
    return fit.run(arguments, defaults, study=True)
