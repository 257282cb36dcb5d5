"""Exact posteriors of tiny series whose map is 0, by a sum over every partition of their values."""

import functools
import itertools
from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy import integrate, stats
from scipy.special import gammaln

import pdgsbr_gpu as pg

TAU = (2.0, 0.5)


class Exact(NamedTuple):
    log_evidence: float  # less a constant that neither alpha nor the weights change
    p: np.ndarray  # (series, partner)
    atoms: float  # occupied


def tiny_model(data, **options):
    """Each series gets a first value to condition on."""
    prior = pg.Prior(tau=TAU, theta_sd=1e-9, **options.pop("prior", {}))
    return pg.Model([[0.1, *values] for values in data], pg.Polynomial(0), initial="condition", prior=prior, **options)


def partitions(items):
    if not items:
        yield []
        return
    for rest in partitions(items[1:]):
        yield [[items[0]], *rest]
        for i in range(len(rest)):
            yield [*rest[:i], [items[0], *rest[i]], *rest[i + 1 :]]


def geometric_law(a, b):
    """The probability of a partition with blocks of these sizes: a sum over the atoms that each block may take."""

    def given(lam, sizes):
        # In each order of the blocks, the gaps between their atoms are geometric.
        total = 0
        for order in itertools.permutations(sizes):
            after = np.cumsum(order[::-1])[::-1]
            total += np.prod(lam ** np.array(order) * (1 - lam) ** (after - order) / (1 - (1 - lam) ** after))
        return total

    return lambda sizes: integrate.quad(lambda lam: stats.beta.pdf(lam, a, b) * given(lam, sizes), 0, 1)[0]


def dirichlet_law(concentration, power=0):
    """Ewens' formula, at a number or over a Gamma (shape, rate). With a `power`, it is weighted by that of c."""

    def given(c, sizes):
        return np.exp((len(sizes) + power) * np.log(c) + gammaln(c) - gammaln(c + sum(sizes)) + gammaln(sizes).sum())

    if np.isscalar(concentration):
        return lambda sizes: given(concentration, sizes)
    prior = stats.gamma(concentration[0], scale=1 / concentration[1])
    return functools.cache(lambda sizes: integrate.quad(lambda c: prior.pdf(c) * given(c, sizes), 0, np.inf)[0])


def atom_likelihood(values):
    shape, rate = TAU[0] + len(values) / 2, TAU[1] + np.square(values).sum() / 2
    return np.exp(gammaln(shape) - gammaln(TAU[0]) + TAU[0] * np.log(TAU[1]) - shape * np.log(rate))


def measure_sums(values, law, known):
    """Over the partitions of one measure's values: the evidence, and that times the number of atoms."""
    if values not in known:
        by_sizes = defaultdict(float)
        for blocks in partitions(list(values)):
            by_sizes[tuple(sorted(map(len, blocks)))] += np.prod([atom_likelihood(block) for block in blocks])
        known[values] = sum(np.array([1, len(sizes)]) * law(sizes) * mass for sizes, mass in by_sizes.items())
    return known[values]


def pairwise_posterior(data, alpha, law):
    """`alpha` is (series, partner), and `law` gives the probability of a partition from its blocks' sizes."""
    alpha, known = np.asarray(alpha, float), {(): np.array([1.0, 0.0])}
    owners = [(j, value) for j, values in enumerate(data) for value in values]
    evidence, p, atoms = 0.0, 0.0, 0.0
    for partners in itertools.product(range(len(data)), repeat=len(owners)):
        posterior, on_measure = alpha.copy(), defaultdict(tuple)
        for (j, value), l in zip(owners, partners, strict=True):
            posterior[j, l] += 1
            on_measure[frozenset((j, l))] += (value,)
        of_links = (gammaln(posterior) - gammaln(alpha)).sum() + (
            gammaln(alpha.sum(1)) - gammaln(posterior.sum(1))
        ).sum()
        sums = np.array([measure_sums(values, law, known) for values in on_measure.values()])
        mass = np.exp(of_links) * sums[:, 0].prod()
        evidence += mass
        p += mass * posterior / posterior.sum(1, keepdims=True)
        atoms += mass * (sums[:, 1] / sums[:, 0]).sum()
    return Exact(np.log(evidence), p / evidence, atoms / evidence)
