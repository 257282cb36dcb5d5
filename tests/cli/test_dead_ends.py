"""Every command ends in a result or in a plain message, and its advice leads somewhere."""

import io
import json
import resource
import signal
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.prediction import forecast as forecasting
from pdgsbr_gpu.run.job import Job
from tests.helpers import needs_compiler, noisy_pair, run_command, small_model

SHORT = {"chains": 2, "draws": 60, "tune": 10, "progress": False}
QUICK = ["--chains", 2, "--draws", 60, "--tune", 10, "--no-progress"]
YEARS = pd.RangeIndex(1980, 2020, name="year")
TABLE = pd.DataFrame(np.random.default_rng(0).normal(20, 3, (40, 3)).round(2), YEARS, ["A", "B", "rain"])
pytestmark = [needs_compiler, pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")]


def table_of(outcome):
    return pd.read_csv(io.StringIO(outcome.out))


def test_a_few_new_years_are_predicted_from_the_fitted_ones(cli):
    TABLE[:37].to_csv("old.csv")
    TABLE.to_csv("all.csv")
    TABLE[37:].to_csv("new.csv")
    TABLE[37:].set_axis(YEARS[:3] + 100).to_csv("far.csv")
    cli("fit", "old.csv", "--map", "auto", *QUICK, "--store", "s")
    new, whole = (table_of(cli("predict", "s", name, "--csv")) for name in ("new.csv", "all.csv"))
    assert new[["series", "time"]].values.tolist() == whole[whole["time"] > 2016][["series", "time"]].values.tolist()
    trace = pg.open_trace("s")
    np.testing.assert_allclose(pg.predict(trace, TABLE[37:])["fitted"], pg.predict(trace, TABLE)["fitted"][..., 37:])
    assert "No value can be predicted" in cli("predict", "s", "far.csv").err


def test_a_series_with_no_run_as_long_as_its_lags_is_named_by_predict(cli):
    TABLE.assign(B=TABLE["B"].where(YEARS % 3 > 0)).to_csv("data.csv")
    cli("fit", "data.csv", "--map", "auto", "--gaps", "skip", *QUICK, "--store", "s")
    outcome = cli("predict", "s", "--csv")
    assert set(table_of(outcome)["series"]) == {"A", "rain"}
    assert "No value of 'B'" in outcome.err


def test_a_backtest_names_a_covariate_that_ends_early(cli):
    TABLE[["A", "B"]].to_csv("data.csv")
    words = ["backtest", "data.csv", "--terms", "1,x[t-1],rain[t]", "--covariates", "rain.csv", "--origins", 3, *QUICK]
    TABLE[["rain"]][:30].to_csv("rain.csv")
    outcome = cli(*words)
    assert outcome.status == 2
    assert "no forecast at any origin" in outcome.err
    assert "covariate 'rain'" in outcome.err
    TABLE[["rain"]][:39].to_csv("rain.csv")
    assert "At 1 of 3 origins" in cli(*words).err


def test_a_series_cannot_take_the_name_of_all_together(cli):
    TABLE.rename(columns={"B": "(all)"}).to_csv("data.csv")
    assert "Rename it" in cli("fit", "data.csv", "--degree", 1).err


def test_too_many_draws_are_refused_and_the_store_stays(cli):
    pg.sample(small_model(), store="s", **SHORT)
    assert "the limit is" in cli("resume", "s", "--draws", 10**20).err
    assert pg.open_trace("s")["posterior"].sizes["draw"] == 60


def test_a_failed_export_leaves_nothing(tmp_path):
    pg.sample(small_model(), store=tmp_path / "s", **SHORT)

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    outcome = run_command("export", "s", "-o", "x.nc", cwd=tmp_path, preexec_fn=limit)
    assert (outcome.returncode, outcome.stderr) == (1, "pdgsbr: error: File too large\n")
    assert [path.name for path in tmp_path.iterdir()] == ["s"]


def test_nothing_is_written_into_a_store(cli):
    pg.sample(small_model(), store="s", **SHORT)
    Path("link.csv").symlink_to("s/zarr.json")
    TABLE.to_csv("data.csv")
    before = {path: path.read_bytes() for path in Path("s").rglob("*") if path.is_file()}
    for words in (
        ["export", "s", "-o", "s/zarr.json"],
        ["export", "s", "-o", "link.csv"],
        ["export", "s", "-o", "s/posterior/x.nc"],
        ["report", "s", "-o", "s/report.html"],
        ["simulate", 1, "-o", "s/run/data.csv"],
        ["fit", "data.csv", "--degree", 1, "--store", "s/posterior/other"],
    ):
        assert "inside the store" in cli(*words).err
    assert before == {path: path.read_bytes() for path in Path("s").rglob("*") if path.is_file()}


def test_an_output_keeps_its_mode_and_its_links(cli):
    real, link, twin = Path("real.csv"), Path("link.csv"), Path("twin.csv")
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    cli("simulate", 1, "-o", link, "--overwrite")
    assert link.is_symlink()
    assert real.read_text().startswith("time,C1,Q1")
    assert real.stat().st_mode & 0o777 == 0o600
    twin.hardlink_to(real)
    cli("simulate", 2, "-o", twin, "--overwrite")
    assert real.read_text().startswith("time,C1,C2")


@pytest.mark.parametrize("remedy", ["resume", "again"])
def test_an_interrupted_backtest_can_be_finished(cli, monkeypatch, remedy):
    TABLE.to_csv("data.csv")
    words, blocks = ["backtest", "data.csv", "--degree", 1, "--origins", 2, *QUICK, "--csv"], Job._blocks

    def interrupted(*arguments):
        signal.raise_signal(signal.SIGINT)
        return blocks(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(Job, "_blocks", interrupted)
        stopped = cli(*words, "--store", "s")
    assert stopped.status == 130
    assert "pdgsbr resume s" in stopped.err
    assert "already holds a run" in cli(*words, "--store", "s", "--seed", 1).err
    finished = cli("resume", "s", "--csv", "--cores", 1) if remedy == "resume" else cli(*words, "--store", "s")
    assert finished.out == cli(*words).out


def test_the_readers_flags_reach_covariates_and_newer_files(cli):
    days = pd.Index([f"01/{month:02}/2020" for month in range(1, 13)], name="date")
    dated = TABLE[:12].set_axis(days)
    dated.loc["01/03/2020", "A"] = -999
    dated[["A", "B"]][:10].to_csv("data.csv")
    dated[["A", "B"]].to_csv("newer.csv")
    dated[["rain"]].to_csv("rain.csv")
    flags = ["--date-format", "%d/%m/%Y", "--missing", -999, "--series", "A"]
    assert (
        cli("fit", "data.csv", *flags, "--covariates", "rain.csv", "--map", "auto", *QUICK, "--store", "s").status == 0
    )
    predicted = table_of(cli("predict", "s", "newer.csv", "--covariates", "rain.csv", "--csv"))
    assert set(predicted["series"]) == {"A"}
    assert predicted["time"].iloc[-1] == "2020-12-01"
    assert predicted["observed"].dropna().min() > 0
    assert len(table_of(cli("forecast", "s", "--horizon", 2, "--covariates", "rain.csv", "--csv"))) == 2


def test_covariates_may_still_have_another_form_than_the_series(cli):
    long = TABLE[["A", "B"]].reset_index().melt("year", var_name="site")
    Path("data.csv").write_text("a title\nand more\n" + long.to_csv(index=False, sep=";", decimal=","))
    TABLE[["rain"]].rename_axis("time").to_csv("rain.csv")
    flags = ["--id", "site", "--time", "year", "--skip", 2, "--decimal", ",", "--delimiter", ";"]
    assert (
        cli("fit", "data.csv", *flags, "--covariates", "rain.csv", "--map", "auto", *QUICK, "--store", "s").status == 0
    )
    [covariate] = json.loads(pg.open_trace("s")["constant_data"]["model"].item())["covariates"]
    assert covariate["values"] == TABLE["rain"].tolist()
    Path("rain.csv").write_text(Path("rain.csv").read_text().replace("1980,", "1980,about "))
    assert (
        "line 2" in cli("fit", "data.csv", *flags, "--covariates", "rain.csv", "--map", "auto").err
    )  # and not skipped


def test_inspect_takes_groups_and_a_spec_takes_the_papers_tau(cli):
    TABLE.reset_index().melt("year", var_name="site").assign(kind=lambda long: long["site"].str.len()).to_csv(
        "long.csv", index=False
    )
    found = json.loads(cli("inspect", "long.csv", "--id", "site", "--value", "value", "--groups", "kind", "--json").out)
    assert [row["group"] for row in found["series"]] == ["1", "1", "4"]
    Path("spec.toml").write_text('[data]\nexample = 2\n[prior]\ntau = "paper"\n[grid]\nalpha_own = [1, 2]\n')
    cli("sweep", "spec.toml", "--reweight", *QUICK, "--replicas", 1, "--store", "s")
    assert pg.open_trace("s")["constant_data"]["tau"].values[0, :2].tolist() == [1e-3, 1e-3]


def test_a_comparison_with_a_basis_asks_for_what_it_takes(client):
    model = pg.Model(noisy_pair(), pg.Basis({"1": np.ones_like, "sin": np.sin}))
    result = pg.sweep(
        {"sine": model, "line": small_model()}, pg.grid(pg.Prior(), {"alpha_own": [1, 9]}), client=client, **SHORT
    )
    with pytest.raises(pg.InputError, match="models="):
        pg.compare(result)
    assert len(pg.compare(result, models={"sine": model}).loc["(all)"]) == 4


def test_a_warning_names_the_fits_that_did_not_converge(cli):
    TABLE.to_csv("data.csv")
    assert (
        "did not converge ('model, origin=1'" in cli("backtest", "data.csv", "--degree", 1, "--origins", 2, *QUICK).err
    )


def test_a_longer_forecast_is_not_cut_into_more_parts(monkeypatch):
    """Each part pays for every step, so that would make the time grow as the square of the horizon."""
    parts, model = [], small_model()

    def counted(*_):
        parts.append(1)
        return type("Empty", (), {"run": lambda *_: []})()

    monkeypatch.setattr(forecasting, "Paths", counted)
    counts = []
    for horizon in (1200, 4800):
        pg.forecast(pg.sample(model, horizon=horizon, **SHORT | {"draws": 1000}), horizon)
        counts.append(len(parts))
        parts.clear()
    assert counts[1] <= counts[0]


def odd_panel(rng):
    """Some sound series, with others added that are thinned, cut short, constant or mistyped."""
    data = {}
    for j in range(rng.integers(1, 6)):
        values = np.exp(rng.normal(2, 0.5, 30)).round(rng.choice([0, 3]))
        for change in rng.choice(8, rng.integers(3) if j else rng.integers(2)):
            if change < 3:
                values[[rng.uniform(size=30) < 0.4, np.arange(30) % 2 == 0, np.arange(30) % 3 == 0][change]] = np.nan
            elif change < 5:
                values[slice(rng.integers(24, 29)) if change == 3 else slice(rng.integers(2, 25), None)] = np.nan
            elif change < 7:
                values = np.where(np.isnan(values), np.nan, 3.0) if change == 5 else values * np.arange(1, 31) ** 2
            else:
                values[rng.integers(30)] = 99999
        data[f"s{j}"] = values
    return pd.DataFrame(data, YEARS[:30]).dropna(axis=1, how="all")


MODELS = [
    ["--map", "auto"],
    ["--map", "auto", "--transform", "log1p", "--holdout", 3],
    ["--map", "auto", "--covariates", "rain.csv", "--no-standardize"],
    ["--map", "auto", "--inputs", "all", "--lag", 1, "--holdout", 2],
    ["--degree", 1, "--lag", 2, "--theta-sd", 100],
    ["--degree", 1, "--pooling", "partial", "--noise", "common", "--transform", "sqrt"],
]


@pytest.mark.parametrize("seed", [0, 3, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(6, 18))])
def test_no_command_ends_in_a_traceback(cli, seed):
    """An exception that the command line does not turn into a message fails this test."""
    rng = np.random.default_rng(seed)
    data, model = odd_panel(rng), [*MODELS[seed % len(MODELS)], *QUICK]
    data.to_csv("data.csv")
    data[rng.integers(20, 30) :].dropna(axis=1, how="all").to_csv("new.csv")
    TABLE[["rain"]][: rng.integers(20, 40)].to_csv("rain.csv")
    commands = [
        ["inspect", "data.csv"],
        ["fit", "data.csv", *model, "--store", "s", "--horizon", 2],
        ["fit", "data.csv", "--map", "auto", "--lag", 2, *QUICK, "--store", "t"],
        ["backtest", "data.csv", *model, "--origins", 3, "--horizon", 2],
        ["study", "data.csv", *model, "--chains", 4],
        *([name, "s"] for name in ("summary", "predict", "check", "dynamics", "inspect", "export")),
        ["forecast", "s", "--horizon", 4],
        ["predict", "s", "new.csv"],
        ["compare", "s", "t"],
        ["export", "s", "--log-likelihood"],
        ["export", "s", "-o", "s.nc"],
        ["resume", "s", "--draws", 70],
        *([["report", "s"]] if seed >= 6 else []),
    ]
    outcomes = [cli(*words) for words in commands]
    for words, outcome in zip(commands, outcomes, strict=True):
        assert outcome.status == 0 or (outcome.status == 2 and "pdgsbr: error: " in outcome.err), words
    # The preset fits any such panel, and a fit that was made can be read.
    assert [outcomes[0].status, outcomes[2].status, cli("summary", "t").status, cli("forecast", "t").status] == [0] * 4
    if outcomes[1].status == 0:
        assert [words for words, one in zip(commands, outcomes, strict=True) if one.status and words[1:] == ["s"]] == []
