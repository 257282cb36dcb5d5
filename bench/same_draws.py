"""Whether this checkout and another give the same bytes: python -m bench.same_draws OTHER_CHECKOUT

It is for a change that should alter no draw. Each checkout runs the cases below through its public names alone, built
without fused multiplications and additions, which a compiler may fuse differently once they have moved.
"""

import argparse
import hashlib
import json
import os
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import pdgsbr_gpu as pg

ROOT = Path(__file__).resolve().parents[1]
TUNE = 128  # with fewer sweeps nothing adapts


def simulations() -> dict[str, Any]:
    line = {"maps": pg.Polynomial(1), "theta": {"A": [0.3, 0.7], "B": [1, -0.5]}, "p": [[0, 1], [1, 0]], "x0": 1}
    pair: dict[str, Any] = line | {"measures": {"A+B": [(0.8, 0.05), (0.2, 0.4)]}}
    return {
        **{f"example {number}": pg.simulate(number) for number in (1, 2, 3)},
        "pair": pg.simulate(**pair, lengths=[70, 20]),
        "long": pg.simulate(**pair, lengths=[400, 20]),
        "errors": pg.simulate(**pair, lengths=30, observation="normal", observation_sd=0.1),
        "counts": pg.simulate(**pair, lengths=30, observation="negative_binomial", dispersion=0.1),
    }


def models() -> dict[str, tuple[pg.Model, dict[str, Any]]]:
    """Each with its options of `sample`."""
    made, rng = simulations(), np.random.default_rng(0)
    pair, line, quadratic = made["pair"], pg.Polynomial(1), pg.Polynomial(2)
    gapped = {"A": pair["A"], "B": pair["B"].where(pair["B"].index != 2), "C": pair["A"][:25] * 0.5}
    rain = {"rain": pd.Series(rng.normal(size=80), range(1, 81))}
    crowd = [rng.standard_t(3, 9 + j % 4) for j in range(40)]
    plain = {
        "paper's prior": pg.Model(pair, pg.Polynomial(3), prior=pg.Prior.paper()),
        "subsets with a gap": pg.Model(gapped, pg.Polynomial(2, 2), noise="subsets", prior=pg.Prior(theta_sd=3)),
        "far atoms": pg.Model(pair, pg.Polynomial(0), prior=pg.Prior(tau=(2, 0.05), lam=(1, 40))),
        "rational": pg.Model(pair, pg.Rational(1, 1), noise="independent"),
        "gaussian": pg.Model(pair, quadratic, noise="gaussian", holdout=2),
        "ties": pg.Model([rng.poisson(0.7, 30) + 9 * (np.arange(30) == 5)], quadratic, transform="log1p"),
        "auto": pg.Model(gapped, "auto", groups={"A": "one", "B": "two", "C": "two"}),
        "tied": pg.Model(gapped, pg.Polynomial(2, clip=True), noise="common", pooling="complete"),
        "shrunk": pg.Model(pair, pg.Polynomial(2, 2), prior=pg.Prior(shrink=True)),
        "Dirichlet weights": pg.Model(gapped, quadratic, weights="dirichlet"),
        "coupled": pg.Model(pair, pg.Polynomial(1, inputs="all"), covariates=rain),
        "states of auto": pg.Model(gapped, "auto", errors=0.02),
        "counts": pg.Model(made["counts"], line, observation="negative_binomial"),
        "filled gaps": pg.Model(gapped, pg.Polynomial(2, 2), gaps="fill"),
        "shared shock": pg.Model(gapped, quadratic, shocks="shared"),
        "states, a shock and a season": pg.Model(gapped, "auto", shocks="shared", season=3, observation="normal"),
        "many series": pg.Model(crowd, "auto"),
        "many series, Dirichlet weights": pg.Model(crowd, line, noise="common", weights="dirichlet"),
        "a long series": pg.Model(made["long"], line),
        "chaos": pg.Model(made["example 2"], pg.Polynomial(3)),
    }
    of_paper = {"paper's sampler": (pg.Model(pair, quadratic), {"sampler": "paper"})}
    return {name: (model, dict[str, Any]()) for name, model in plain.items()} | of_paper


def arrays(backends: list[str]) -> Iterator[tuple[str, Any]]:
    for name, data in simulations().items():
        for series in data:
            yield f"simulation, {name}, {series}", np.append(data[series], data.truth.future[series])
    for name, (model, options) in models().items():
        for backend in backends:
            trace = pg.sample(
                model, chains=2, draws=12, tune=TUNE, horizon=3, backend=backend, progress=False, **options
            )
            results = {group: trace[group] for group in ("posterior", "sample_stats", "predictions")}
            results |= {"forecast": pg.forecast(trace, 4), "predict": pg.predict(trace), "dynamics": pg.dynamics(trace)}
            for group, variables in results.items():
                for variable, values in variables.variables.items():
                    if "draw" in values.dims:
                        yield f"{name}, {backend}, {group}/{variable}", values.values


def digests_in(checkout: Path, backends: list[str]) -> "subprocess.Popen[bytes]":
    environment = os.environ | {"PYTHONPATH": str(checkout), "CXX": "g++ -ffp-contract=off"}
    command = [sys.executable, "-P", __file__, "--digests", str(checkout), "--backends", *backends]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("other", type=Path)
    parser.add_argument("--backends", nargs="+", default=["native", "numpy"])
    parser.add_argument("--digests", action="store_true", help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    if arguments.digests:
        if not Path(pg.__file__).is_relative_to(arguments.other):
            sys.exit(f"{arguments.other} is no checkout of pdgsbr.")
        warnings.simplefilter("ignore")
        print(json.dumps({name: hashlib.sha256(own.tobytes()).hexdigest() for name, own in arrays(arguments.backends)}))
        return 0
    runs = [digests_in(checkout.resolve(), arguments.backends) for checkout in (ROOT, arguments.other)]
    ours, theirs = (json.loads(run.communicate()[0]) for run in runs)
    unlike = [name for name in ours | theirs if ours.get(name) != theirs.get(name)]
    print(*unlike, f"{len(unlike):,} of {len(ours | theirs):,} arrays differ.", sep="\n")
    return int(bool(unlike))


if __name__ == "__main__":
    sys.exit(main())
