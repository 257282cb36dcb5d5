"""Sweeps over data sets, and what is made of them: simulation studies, calibration, and a fit for each group."""

import io
import subprocess
import sys

import arviz_stats
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pdgsbr_gpu as pg
from pdgsbr_gpu.analysis.scoring.recovery import estimates, too_narrow
from pdgsbr_gpu.cli import main
from pdgsbr_gpu.run.sizes import batch_size, block_length
from pdgsbr_gpu.sweeps.sweep import settings_from
from tests.helpers import ROOT, assert_mean, assert_same_draws, needs_compiler, noisy_pair

pytestmark = [pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice"), needs_compiler]
LINE, SHORT = pg.Polynomial(1), {"chains": 2, "draws": 150, "tune": 130, "progress": False}


def lines(count=2, length=60, seed=0, **more):
    names = "ABCD"[:count]
    truth = {"theta": dict.fromkeys(names, (0.6, 0.7)), "measures": dict.fromkeys(names, 0.2), "x0": 2}
    return pg.simulate(maps=LINE, lengths=length, seed=seed, **truth, **more)


def test_unlike_data_sets_get_the_draws_that_they_would_alone(client):
    sets = {"pair": noisy_pair(), "level": {"A": np.ones(30)}, "other": {"C": lines()["A"], "A": lines(seed=1)["B"]}}
    priors = {"own": pg.Prior(alpha={"own": 9}), "even": pg.Prior(alpha=1)}
    result = pg.sweep(pg.Model(lines(), LINE), priors, data=sets, client=client, seed=5, **SHORT)
    table = pg.summary(result)
    assert list(table["status"]) == ["complete"] * 2 + ["failed"] * 2 + ["complete"] * 2
    assert "constant" in table.at["level, own", "error"]
    alone = pg.sample(pg.Model(sets["other"], LINE, prior=priors["even"]), seed=5 + 2, **SHORT)
    assert_same_draws(pg.select(result, {"data_set": "other", "prior": "even"}), alone)


@pytest.mark.parametrize("options", [{}, {"maps": "auto", "inputs": "all", "holdout": 2}], ids=["pairwise", "coupled"])
def test_data_sets_with_names_of_their_own_are_stored_by_position(options, client, tmp_path, capsys):
    sets = [{f"{name}{d}": own for name, own in lines(2 + d % 2, 30, d).items()} for d in range(8)]
    sets[3] = {"flat": np.ones(30)} | sets[3]  # which is left out
    options, short = {"maps": LINE} | options, SHORT | {"draws": 10, "tune": 10}
    pg.sweep(pg.Model(sets[0], **options), data=sets, client=client, store=tmp_path / "s", seed=5, **short)
    result = pg.resume(tmp_path / "s", draws=20, client=client, progress=False)
    assert result["posterior"].sizes["series"] <= 4
    for d in (0, 3):
        one, alone = pg.select(result, d), pg.sample(pg.Model(sets[d], **options), seed=5 + d, **short | {"draws": 20})
        assert_same_draws(one, alone)
        pd.testing.assert_frame_equal(pg.summary(one), pg.summary(alone))
        xr.testing.assert_equal(one["observed_data"].to_dataset(), alone["observed_data"].to_dataset())
    row, drawn = pg.summary(result).loc["7"], pg.select(result, 7)["predictions"]["forecast"]
    assert row["name[2]"] == "C7" and row["forecast[2, 1]"] == pytest.approx(drawn.sel(series="C7", step=1).median())
    assert main(["inspect", str(tmp_path / "s")]) == 0 and "A7, B7, C7" in capsys.readouterr().out


def test_large_draws_shorten_the_batch_and_not_the_block():
    settings, draw_bytes = settings_from({"backend": "native"}), 2**16
    assert block_length(settings, draw_bytes, 1e4, 4, batch_size(settings, 24, 1, 0, draw_bytes)) >= 100


def test_a_large_sweep_with_no_store_stays_compressed(client, monkeypatch):
    monkeypatch.setattr("pdgsbr_gpu.run.driver.MOST_IN_MEMORY", 0)
    result = pg.sweep(pg.Model(lines(), LINE), data=[lines(), lines(3)], client=client, **SHORT)
    assert not result["posterior"]["theta"].variable._in_memory
    assert_same_draws(pg.select(result, 0), pg.sample(pg.Model(lines(), LINE), **SHORT))


def test_equal_data_sets_have_their_own_random_numbers(client):
    result = pg.sweep(pg.Model(lines(), LINE, noise="gaussian"), data=[lines()] * 2, client=client, **SHORT)
    first, second = result["posterior"]["theta"].values[..., 0, 1].reshape(2, -1)
    assert abs(np.corrcoef(first, second)[0, 1]) < 5 / np.sqrt(len(first))


def test_recovery_is_that_of_least_squares(client):
    sets, options = lines(1, replicates=40), {"noise": "gaussian", "initial": "condition"}
    result = pg.sweep(pg.Model(sets[0], LINE, **options), data=sets, client=client, keep="results", **SHORT)
    row = pg.recovery(result).loc["all", "theta[A, x[t-1]]"]
    errors = np.array([np.polyfit(one["A"].values[:-1], one["A"].values[1:], 1)[0] - 0.7 for one in sets])
    expected = errors.mean(), errors.std(ddof=1) / 40**0.5, np.sqrt(np.mean(errors**2))
    np.testing.assert_allclose(row[["bias", "bias_mcse", "rmse"]], expected, atol=5 * 0.1 / np.sqrt(300 * 40))
    ranks = estimates(result).query("quantity == 'theta[A, x[t-1]]'")["rank"]
    assert np.corrcoef(ranks, errors)[0, 1] < -0.9
    for plot in (pg.plots.coverage, pg.plots.truth_ranks, pg.plots.error_by_length):
        assert plot(result).lines


def test_data_like_a_fit_keep_its_calendar_gaps_and_covariates():
    rng, years = np.random.default_rng(0), pd.RangeIndex(1980, 2020)
    rain = pd.DataFrame({"rain": rng.normal(size=40)}, years)
    counts = pd.DataFrame(rng.poisson(np.exp(4 + 0.5 * rain.values), (40, 2)).astype(float), years, ["A", "B"])
    counts.loc[:1984, "B"] = counts.loc[2000, "A"] = np.nan
    law = pg.Polynomial(terms=["1", "x[t-1]", "rain[t]"])
    trace = pg.sample(pg.Model(counts, law, covariates=rain, observation="poisson"), horizon=0, **SHORT)
    sets = pg.simulate(like=trace, replicates=70)
    for one in (sets[0], sets[69]):
        frame = pd.DataFrame(dict(one))
        assert (frame.isna().values == counts.isna().values).all() and list(frame.index) == list(years)
        assert not (frame.dropna() % 1).any(axis=None) and np.log(frame["A"]).corr(rain["rain"]) > 0.8
        assert one.truth.theta["A"]["rain[t]"] in trace["posterior"]["theta"].values
    assert sets[0]["A"].equals(pg.simulate(like=trace)["A"]) and not sets[0]["A"].equals(sets[1]["A"])
    assert list(map(len, pg.simulate(like=trace, lengths=[30, 8]).values())) == [30, 8]
    with pytest.raises(pg.InputError, match="'rain' end"):
        pg.simulate(like=trace, lengths=80)


def test_calibrate_passes_a_right_model_and_fails_one_that_ignores_error(tmp_path, client, capsys):
    data = lines(length=150, observation="normal", observation_sd=0.25)
    for name, observation in (("blind", None), ("seeing", "normal")):
        model = pg.Model(data, LINE, observation=observation, pooling="complete", noise="gaussian")
        pg.sample(model, store=tmp_path / name, **SHORT)
    words = ["calibrate", str(tmp_path / "blind"), "--replicates=30", "--scheduler", client.scheduler.address]
    assert main([*words, "--lengths", "20", "80", "-o", str(tmp_path / "figure.png")]) == 0
    assert "Calibrated:" in capsys.readouterr().out and (tmp_path / "figure.png").stat().st_size > 10_000
    assert main([*words, "--like", str(tmp_path / "seeing")]) == 0
    assert "Not calibrated: the 95% intervals of 'theta[A, 1]'" in capsys.readouterr().out


def test_a_fit_for_each_group(tmp_path, client, capsys):
    rows = [("hare", site, 1990 + t, value) for site, own in lines().items() for t, value in enumerate(own)]
    rows += [("lynx", "C", t, 50 + value) for t, value in enumerate(lines(1, 30)["A"])]
    rows += [("vole", "A", t, 1.0) for t in range(20)]
    pd.DataFrame(rows, columns=["species", "site", "year", "count"]).to_csv(tmp_path / "all.csv", index=False)
    words = ["fit", str(tmp_path / "all.csv"), "--by=species", "--id=site", "--map=auto", "--draws=200", "--csv"]
    assert main([*words, "--scheduler", client.scheduler.address]) == 0
    table = pd.read_csv(io.StringIO(capsys.readouterr().out), keep_default_na=False).set_index(["group", "series"])
    assert list(table.index) == [("hare", "A"), ("hare", "B"), ("lynx", "C"), ("vole", "")]
    assert 51 < float(table.at[("lynx", "C"), "median"]) < 53 and float(table.at[("hare", "A"), "time"]) == 2050
    assert "Not chaotic" in table.at[("hare", "A"), "finding"] and "constant" in table.at[("vole", ""), "finding"]


def test_the_papers_table_is_one_spec(tmp_path, client, capsys):
    spec = (ROOT / "launch" / "paper.toml").read_text().replace("replicates = 200", "replicates = 2")
    (tmp_path / "paper.toml").write_text(spec)
    assert main(["sweep", str(tmp_path / "paper.toml"), "--scheduler", client.scheduler.address]) == 0
    lines = capsys.readouterr().out.partition("The shortest series")[2].splitlines()
    boi = {line.split("  ")[1]: float(line.split(")")[1].split()[0]) for line in lines if "example=" in line}
    assert len(boi) == 12 and boi["example=3, default, strong"] > 0.7 > 0.3 > boi["example=3, default, weak"]


def test_prior_draws_have_their_stated_moments():
    prior = pg.Prior(alpha=[[3, 1], [1, 1]], lam=(2, 6), theta_mean=0.2, theta_sd=0.1, tau=(1e6, 1e4))
    data, found = lines(), pg.sample_prior(pg.Model(lines(), LINE, prior=prior), 4000)
    for name, mean in {"theta": 0.2, "lam": 0.25, "boi": [0.25, 0.5]}.items():
        assert_mean(found["prior"][name].values[0], mean, what=name)
    second, first = found["prior_predictive"]["value"].values[0, :, 0, 1], data["A"].iloc[0]
    assert_mean(
        np.column_stack([second, (second - 0.2 - 0.2 * first) ** 2]), [0.2 + 0.2 * first, 0.02 + 0.01 * first**2]
    )
    assert list(pg.sample_prior(pg.Model(data, LINE)).children) == ["prior"]


def test_the_prior_of_auto_wanders_in_some_draws():
    prior = pg.sample_prior(pg.Model(lines(), "auto", observation="normal", shocks="shared"))["prior"]
    sums = prior["theta"].sel(term=[f"x[t-{lag}]" for lag in range(1, 5)]).sum("term").values[0]
    wanders = prior["returns"].values[0, :, 0] == 0
    assert 0.2 < wanders.mean() < 0.9 and np.median(abs(sums[wanders] - 1)) < 1e-4 < np.median(abs(sums[~wanders] - 1))


@pytest.mark.slow
def test_arviz_sets_the_prior_beside_the_posterior(monkeypatch, tmp_path):
    """arviz-plots is installed apart: beside Matplotlib 3.11, its release 0.8 breaks `import arviz`."""
    from matplotlib import style

    release = f"arviz-plots=={arviz_stats.__version__.rpartition('.')[0]}.*"
    subprocess.run(
        [sys.executable, "-m", "pip", "-q", "install", "--no-deps", "--target", tmp_path, release], check=True
    )
    monkeypatch.syspath_prepend(tmp_path)
    if "core" not in vars(style):
        monkeypatch.setattr(style, "core", style, raising=False)
    import arviz_plots

    fit = pg.sample(pg.Model(lines(1, 12), LINE, prior=pg.Prior(theta_sd=0.1), noise="gaussian"), progress=False)
    tree = pg.to_arviz(fit)
    assert arviz_plots.plot_prior_posterior(tree, var_names=["theta"], backend="none").viz["dist"]["theta"].size == 4
    assert (arviz_stats.psense_summary(tree, var_names=["theta"])["prior"] > 0.05).any()


CHOICES = {
    "noise": ["pairwise", "common", "independent", "gaussian"],
    "pooling": ["none", "partial", "complete"],
    "observation": [None, None, "normal"],
    "shocks": ["independent", "shared"],
    "jumps": [False, True],
    "standardize": [False, True],
    "season": [None, 3],
}


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(8))
def test_options_at_random_recover_their_truth(seed, client):
    """The truths are from a posterior and not from the prior, so the ranks are only nearly uniform."""
    rng = np.random.default_rng(seed)
    model = pg.Model(lines(3, 80, seed), LINE, **{name: own[rng.integers(len(own))] for name, own in CHOICES.items()})
    sets = pg.simulate(like=pg.sample(model, **SHORT), replicates=60, seed=seed)
    result = pg.sweep(model, data=sets, client=client, keep="results", **SHORT)
    assert too_narrow(pg.recovery(result)).empty
    ranks = estimates(result).pivot(index="fit", columns="quantity", values="rank")
    assert_mean(ranks, 0.5, 0.1)
    assert_mean((ranks.filter(like="forecast") - 0.5) ** 2, 1 / 12, 0.005)
