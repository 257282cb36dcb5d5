"""The same model in JAGS and in NumPyro, cut at six atoms a measure.

Both get the design matrix ready made and starts near the least-squares fit. Compilation is not timed.
"""

import time
from pathlib import Path
from typing import NamedTuple

import numpy as np

import pdgsbr_gpu as pg
from pdgsbr_gpu.arrays import Array, Floats
from pdgsbr_gpu.model.model import resolved

from .jags import jags

ATOMS = 6


class Run(NamedTuple):
    theta: Floats  # (chain, draw, ...)
    p: Floats
    sweeps: int  # over all chains, tuning included
    seconds: float


class Regression(NamedTuple):
    """Every series' transitions, stacked."""

    y: Floats
    x: Floats  # (transition, term), in monomials
    series: Array
    alpha: Floats  # (series, partner)
    pair: Array  # (series, partner): the measure
    start: Floats  # (series, term)


def regression_of(model: pg.Model) -> Regression:
    designs, table = resolved(model).designs, resolved(model).table
    xs = [design.columns @ np.linalg.inv(design.unscaling) for design in designs]
    ys = [design.values[design.positions] for design in designs]
    return Regression(
        np.concatenate(ys),
        np.vstack(xs),
        np.repeat(np.arange(len(ys)), [len(y) for y in ys]),
        table.to_matrix(resolved(model).prior.alpha),
        table.to_matrix(table.measure.astype(float)).astype(int),
        np.array([np.linalg.lstsq(x, y)[0] for x, y in zip(xs, ys, strict=True)]),
    )


def run_jags(model: pg.Model, chains: int, draws: int, tune: int) -> Run:
    """With the glm module, which updates each series' theta as a block."""
    data, rng = regression_of(model), np.random.default_rng(0)
    (series, terms), count, measures = data.start.shape, len(data.y), data.pair.max() + 1
    sizes = {"m": series, "q": terms, "G": measures, "K": ATOMS}
    arrays = {"y": data.y, "X": data.x, "s": data.series + 1, "alpha": data.alpha, "pair": data.pair + 1}
    starts = [
        {
            "theta": data.start,
            "tau": 10 ** rng.uniform(1, 4, (measures, ATOMS)),
            "delta": rng.integers(1, series + 1, count),
            "d": rng.integers(1, ATOMS + 1, count),
        }
        for _ in range(chains)
    ]
    text = Path(__file__).with_name("jags.bug").read_text()
    found, seconds = jags(text, sizes | arrays, starts, ["theta", "p"], draws, tune)
    return Run(found["theta"], found["p"], chains * (tune + draws), seconds)


def run_numpyro(model: pg.Model, chains: int, draws: int, tune: int) -> Run:
    """NUTS with the allocations summed out, theta in whitened coordinates, and ln tau as the parameter."""
    import jax
    import jax.numpy as jnp
    import numpyro
    import numpyro.distributions as dist
    from numpyro.infer import MCMC, NUTS

    numpyro.enable_x64()
    data, rng = regression_of(model), np.random.default_rng(0)
    (series, terms), measures = data.start.shape, data.pair.max() + 1
    residual = data.y - (data.x * data.start[data.series]).sum(1)
    whiten = np.array(
        [
            np.linalg.inv(np.linalg.qr(data.x[data.series == j], mode="r")) * residual[data.series == j].std()
            for j in range(series)
        ]
    )

    def density() -> None:
        flat = dist.ImproperUniform(dist.constraints.real, (), (series, terms))
        theta = numpyro.deterministic("theta", data.start + jnp.einsum("jab,jb->ja", whiten, numpyro.sample("z", flat)))
        p = numpyro.sample("p", dist.Dirichlet(data.alpha))
        lam = numpyro.sample("lam", dist.Beta(0.5, 0.5).expand([measures]))[:, None]
        log_tau = numpyro.sample("log_tau", dist.ImproperUniform(dist.constraints.real, (), (measures, ATOMS)))
        numpyro.factor("gamma", (1e-3 * (log_tau - jnp.exp(log_tau))).sum())
        stick = jax.nn.log_softmax(jnp.arange(ATOMS) * jnp.log1p(-lam), axis=1)
        level = (jnp.log(p)[..., None] + (stick + log_tau / 2)[data.pair]).reshape(series, -1)
        squared = (data.y - (data.x * theta[data.series]).sum(1))[:, None] ** 2
        terms_of = level[data.series] - jnp.exp(log_tau)[data.pair].reshape(series, -1)[data.series] * squared / 2
        numpyro.factor("likelihood", jax.nn.logsumexp(terms_of, axis=1).sum())

    mcmc = MCMC(NUTS(density), num_warmup=tune, num_samples=draws, progress_bar=False)
    samples, seconds = [], []
    for chain in range(-1, chains):  # the first run compiles
        start = {
            "z": np.zeros((series, terms)),
            "p": rng.normal(size=(series, series - 1)),
            "lam": rng.normal(size=measures),
            "log_tau": np.log(10) * rng.uniform(1, 4, (measures, ATOMS)),
        }
        began = time.perf_counter()
        mcmc.run(jax.random.PRNGKey(chain + 1), init_params=start)
        samples.append({name: np.asarray(values) for name, values in mcmc.get_samples().items()})
        seconds.append(time.perf_counter() - began)
    theta, p = (np.array([chain[name] for chain in samples[1:]]) for name in ("theta", "p"))
    return Run(theta, p, chains * (tune + draws), sum(seconds[1:]))
