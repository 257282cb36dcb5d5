"""Posterior means against answers found without sampling."""

import numpy as np
import pytest
from scipy import integrate, special, stats

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.noise.base_measure import BaseMeasure
from pdgsbr_gpu.streams import Stream
from tests.helpers import EXACT, SIZES, assert_exact, assert_mean, draws_of, exact_model, public_data, under_base


@pytest.mark.parametrize("name", EXACT)
def test_reference_case(backend, name):
    assert_exact(name, *draws_of(backend, [exact_model(name)], *SIZES[backend], burn_in=60))


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in EXACT if EXACT[name]["noise"] == "pairwise"])
def test_pairwise_case_within_0_005(backend, name):
    size = (512, 150) if backend == "numpy" else (64, 1500)
    assert assert_exact(name, *draws_of(backend, [exact_model(name)], *size, thin=5, tune=100)) < 0.005


@pytest.mark.parametrize("name", ["the paper's priors", "heavy tail of atoms"])
@pytest.mark.slow_in_numpy
def test_replica_exchange_keeps_the_posterior(backend, name):
    chains, draws = SIZES[backend]
    [variables] = draws_of(backend, [exact_model(name)], chains // 2, draws, burn_in=60, replicas=3)
    assert 0.1 < np.nanmean(variables["acceptance"][..., -1]) < 1
    assert_exact(name, variables)


@pytest.mark.parametrize("name", ["few atoms", "three-mode initial condition"])
@pytest.mark.slow_in_numpy
def test_the_papers_sampler_is_unbiased_where_it_mixes(backend, name):
    chains, draws = SIZES[backend]
    assert_exact(name, *draws_of(backend, [exact_model(name)], chains, draws, burn_in=300, sampler="paper"))


@pytest.mark.slow_in_numpy
def test_lambda_keeps_its_prior_when_all_atoms_are_alike(backend):
    """Then the data say nothing of it, and a tenth of its mass needs atoms beyond the window."""
    prior = pg.Prior(tau=(1e8, 1e8), theta_sd=1e-9)
    model = pg.Model([[0.3, -1.0, 0.5, 1.2]], pg.Polynomial(0), prior=prior, initial="condition")
    [variables] = draws_of(backend, [model], *SIZES[backend], burn_in=400)
    assert_mean((variables["lam"] < 0.02).mean(1), stats.beta(0.5, 0.5).cdf(0.02))
    assert not variables["cap_hits"].any()


def test_rational_map_against_quadrature(backend):
    """x[t] = a x / (1 + b x). The prior is flat where the denominator is scaled to have mean 1."""
    law = pg.Rational(pg.Polynomial(terms=["x[t-1]"]), 1)
    x, y = np.array([0.2, 0.5, 0.9, 1.4, 2.0, 2.6, 3.5]), np.array([0.45, 0.70, 1.35, 1.30, 1.75, 1.62, 2.05])
    series = np.column_stack([x, y, np.full(7, np.nan)]).ravel()
    model = pg.Model([series], law, noise="gaussian", prior=pg.Prior(tau=(3, 0.1)), initial="condition")

    phi = np.linspace(-1 / (x.max() - x.mean()), 1 / (x.mean() - x.min()), 4002)[1:-1]
    columns = x / (1 + phi[:, None] * (x - x.mean()))
    beta = columns @ y / (columns**2).sum(1)
    misfit = ((y - beta[:, None] * columns) ** 2).sum(1)
    weight = special.softmax(-np.log((columns**2).sum(1)) / 2 - (3 + 6 / 2) * np.log(0.1 + misfit / 2))

    [variables] = draws_of(backend, [model], *SIZES[backend])
    theta = variables["theta"][:, :, 0]
    at_one = theta[..., 0] / (1 + theta[..., 2])
    assert_mean(at_one.mean(1), weight @ (beta / (1 + phi * (1 - x.mean()))), 1e-5)
    assert_mean(variables["precision"].mean(1), weight @ (6 / (0.1 + misfit / 2)), 1e-3)


@pytest.mark.parametrize("base", [BaseMeasure(-0.4, 1e-4, 2.0, 0.3), BaseMeasure(0.7, 0.2, np.inf)])
def test_base_measure_against_quadrature(base):
    def integral(function):
        def integrand(log_tau):
            tau = np.exp(log_tau)
            return (
                function(log_tau)
                * tau**base.shape
                * np.exp(-base.rate * tau)
                * -np.expm1((base.rate - base.ceiling) * tau)
            )

        return integrate.quad(integrand, -80, 16, limit=400)[0]

    mass = integral(lambda _: 1)
    assert base.log_mass() == pytest.approx(np.log(mass / base.live))
    predictive = integral(lambda log_tau: stats.norm.pdf(0.3, scale=np.exp(-log_tau / 2))) / mass * base.live
    assert base.log_predictive(np.array(0.09)) == pytest.approx(np.log(predictive), abs=1e-6)

    draws = base.draw_log(Stream.root(0, 0).child(np.arange(200_000)))
    assert_mean(np.isfinite(draws), base.live)
    assert_mean(draws[np.isfinite(draws)], integral(lambda log_tau: log_tau) / mass)


@pytest.mark.slow_in_numpy
def test_rotations_agree_with_least_squares_when_weights_are_stiff(backend):
    """Many exact repeats of one transition pin the line to a point, with a weight 1e12 times the others'."""
    rng = np.random.default_rng(0)
    x = np.concatenate([np.full(30, 0.5), rng.uniform(-2, 2, 40)])
    y = 1 + 0.8 * (x - 0.5) + 0.1 * rng.normal(size=70) * (x != 0.5)
    model = pg.Model([np.column_stack([x, y, x * np.nan]).ravel()], pg.Polynomial(1), initial="condition")
    model = under_base(model, BaseMeasure(1e-3, 1e-15, np.inf))
    [variables] = draws_of(backend, [model], 16, 60, burn_in=1800)
    theta = variables["theta"][:, :, 0]
    np.testing.assert_allclose(theta[..., 0] + 0.5 * theta[..., 1], 1, atol=1e-6)
    assert_mean(theta[..., 1].mean(1), (x - 0.5) @ (y - 1) / ((x - 0.5) @ (x - 0.5)), 2e-3)


def test_gaussian_model_gives_the_lynx_least_squares_fit(backend):
    data = pg.read_series(public_data("lynx.csv"))
    model = pg.Model(data, pg.Polynomial(1, 2), noise="gaussian", initial="condition", transform="log10")
    [variables] = draws_of(backend, [model], *SIZES[backend], burn_in=10)
    assert_mean(variables["theta"].mean(1), [[1.05760046, 1.38423771, -0.74777572]])


def test_gaussian_model_gives_nists_filip_coefficients(backend):
    path = public_data("nist/Filip.dat")
    certified = np.array([line.split()[1:] for line in path.read_text().splitlines()[30:41]], float)
    y, x = pg.read_series(path).values()
    model = pg.Model(
        [np.column_stack([x, y, x * np.nan]).ravel()], pg.Polynomial(10), noise="gaussian", initial="condition"
    )
    [variables] = draws_of(backend, [model], *SIZES[backend], burn_in=10)
    assert_mean(variables["theta"][:, :, 0].mean(1), certified[:, 0])
