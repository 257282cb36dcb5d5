import io
import json
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from tests.helpers import ROOT, needs_compiler, noisy_pair, public_data

QUICK = ["--degree", 1, "--draws", 30, "--tune", 10, "--replicas", 1]
EXAMPLE = ROOT / "tests/reference/example2.csv"


@pytest.fixture
def data(tmp_path):
    frame = pd.DataFrame(noisy_pair()).rename(columns={"B": "=B"}) + 3
    frame.set_axis(frame.index + 1900).rename_axis("year").assign(note="x").to_csv(tmp_path / "data.csv")
    return "data.csv"


def test_help_imports_no_numerical_library():
    script = (
        "import sys; from pdgsbr_gpu.cli import build_parser; build_parser().format_help(); "
        "print('numpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "False\n"


def test_a_fit_says_what_it_read_and_found(cli, data):
    status, out, err = cli(
        "fit", data, *QUICK, "--transform", "log10", "--horizon", 2, "--holdout", 1, "--alpha", "own=3,shared=1"
    )
    assert status == 0
    assert all(
        text in err
        for text in ("A: 40 values, 1901 to 1940, no gaps", "left out 'note'", "Not converged", "leave out --draws")
    )
    assert all(
        text in out for text in ("A: x[t] = ", "95% HPD", "prior BoI", "(0.75)", "really shared", "1941", "Held-out")
    )


def test_json_is_the_python_summary(cli, data):
    result = json.loads(
        cli(
            "fit", data, *QUICK, "--seed", 3, "--alpha", "1,10;10,1", "--tau", "paper", "--x0-bounds", "-2,9", "--json"
        ).out
    )
    assert list(result) == ["format", "backend", "seed", "converged", "warnings", "summary"]
    assert (result["seed"], result["converged"], len(result["warnings"]) > 0) == (3, False, True)
    model = pg.Model(
        pg.read_series(data), pg.Polynomial(1), prior=pg.Prior.paper([[1, 10], [10, 1]], x0_bounds=(-2, 9))
    )
    with pytest.warns(pg.Notice):
        table = pg.summary(pg.sample(model, draws=30, tune=10, replicas=1, seed=3, progress=False))
    assert result["summary"]["p[A, =B]"] == table.loc["p[A, =B]"].to_dict()


def test_each_series_may_have_its_own_map(cli, data):
    out = cli("fit", data, *QUICK, "--terms", "A=1,x[t-2]", "--denominator", "=B=1", "--noise", "gaussian", "--csv").out
    assert pd.read_csv(io.StringIO(out))["quantity"][:6].tolist() == [
        "theta[A, 1]",
        "theta[A, x[t-2]]",
        "theta[=B, 1]",
        "theta[=B, x[t-1]]",
        "theta[=B, denominator 1]",
        "theta[=B, denominator x[t-1]]",
    ]


def test_the_commands_on_a_store(cli, data):
    fitted = cli("fit", data, *QUICK, "--store", "s.zarr").out
    assert cli("summary", "s.zarr").out == fitted
    forecast = pd.read_csv(io.StringIO(cli("forecast", "s.zarr", "--horizon", 3, "--csv").out))
    assert forecast["time"].tolist() == [1941, 1942, 1943, 1916, 1917, 1918]
    assert forecast["series"].iloc[-1] == "'=B"  # text, to a spreadsheet

    assert cli("resume", "s.zarr", "--draws", 40).status == 0
    assert (
        json.loads(cli("inspect", "s.zarr", "--json").out).items() >= {"status": "complete", "draws_done": 40}.items()
    )
    assert cli("export", "s.zarr", "-o", "draws.csv").status == 0
    draws = pd.read_csv("draws.csv", converters={"theta[A,x(t-1)]": float})
    assert draws[[".chain", ".iteration", ".draw"]].iloc[-1].tolist() == [4, 40, 160]
    np.testing.assert_array_equal(
        draws["theta[A,x(t-1)]"], pg.open_trace("s.zarr")["posterior"]["theta"].values[:, :, 0, 1].ravel()
    )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["fit", "absent.csv"], "no file 'absent.csv'"),
        (["fit", EXAMPLE, "--series", "C3"], "no column 'C3'"),
        (["fit", EXAMPLE, "--transform", "log"], "Series 'C1' is"),
        (["fit", EXAMPLE, "--alpha", "1,2,3"], "alpha has shape"),
        (["fit", EXAMPLE, "--alpha", "-1"], "must be positive"),
        (["fit", EXAMPLE, "--alpha", "big"], "takes numbers"),
        (["fit", EXAMPLE, "--degree", "two"], "degree must be a whole number"),
        (["fit", EXAMPLE, "--draws", "0"], "draws must be"),
        (["fit", EXAMPLE, "--prob", "95"], "between 0 and 1"),
        (["fit", EXAMPLE, "--backend", "gpu"], "no backend 'gpu'"),
        (["fit", EXAMPLE, "--store", EXAMPLE / "s"], "cannot be created"),
        (["summary", "absent.zarr"], "no store at absent.zarr"),
        (["inspect", EXAMPLE.parent], "not a pdgsbr store"),
        (["sweep", "absent.toml"], "cannot be read"),
        (["simulate", "7"], "no example '7'"),
        (["selftest", "--arch", "90"], "like sm_90"),
    ],
)
def test_bad_input_exits_with_2(cli, words, message):
    status, out, err = cli(*words)
    assert (status, out) == (2, "")
    assert message in err.splitlines()[-1]


def test_simulate_writes_what_fit_reads(cli):
    assert "drawn again" in cli("simulate", 3, "--seed", 5, "-o", "three.csv").err
    assert all(
        series.tolist() == pg.simulate(3, seed=5)[name].tolist() for name, series in pg.read_series("three.csv").items()
    )
    assert cli("simulate", 3, "-o", "three.csv").status == 2


@needs_compiler
def test_the_demo_shows_a_gain_and_warns_only_of_rough_rows(cli):
    """Its short chains converge for some seeds only. So the warnings must match the table, whichever it is."""
    gains = []
    for seed in range(5):
        status, out, err = cli("demo", "--seed", seed)
        assert status == 0
        gains.append(int(out.partition("fitted maps is ")[2].partition("%")[0]))
        r_hats = dict(re.findall(r"^  (each alone|sharing noise|and pooling maps) .* ([\d.]+)$", out, re.MULTILINE))
        warned = dict(re.findall(r"^warning: .*not converged for '(.*)' \(R-hat ([\d.]+)\)", err, re.MULTILINE))
        assert (len(r_hats), len(warned)) == (3, len(err.splitlines()))
        assert warned.items() <= r_hats.items()
        assert {name for name, r_hat in r_hats.items() if float(r_hat) > 1.01} <= warned.keys()
    assert max(gains) < 70


@pytest.mark.slow
def test_selftest_passes_and_can_fail(cli, monkeypatch):
    status, out, _ = cli("selftest")
    assert status == 0
    assert out.count("  ok ") >= 2
    monkeypatch.setattr("pdgsbr_gpu.engine.numpy.sweep.draw_theta", lambda factor, _: factor.solve(factor.pull))
    assert cli("selftest", "--backend", "numpy").status == 1


@needs_compiler
@pytest.mark.parametrize("sampler", ["paper", "collapsed"])
def test_a_study_flags_the_papers_sampler_and_passes_ours(cli, sampler):
    flags = [
        "--alpha",
        "10,1;1,10",
        "--tau",
        "paper",
        "--initial",
        "condition",
        "--replicas",
        1,
        "--sampler",
        sampler,
        "--json",
    ]
    result = json.loads(cli("study", EXAMPLE, *flags).out)
    assert result["converged"] == (sampler != "paper")
    assert {row["draws"] for row in result["by_length"]} == {12, 25, 50, 100, 200}


@pytest.mark.slow
@needs_compiler
def test_the_lynx_fit_converges(cli):
    flags = [
        "--series",
        "MacKenzie River,Athabasca Basin,Lakes",
        "--transform",
        "log10",
        "--degree",
        2,
        "--lag",
        2,
        "--horizon",
        5,
    ]
    assert "Converged" in cli("fit", public_data("lynx_1942_utsData.csv"), *flags, "--store", "lynx.zarr").out


def test_a_pooled_panel_leads_with_its_verdict_and_keeps_its_coefficients_for_a_flag(cli):
    cli("simulate", 2, "-o", "a.csv")
    brief = cli("fit", "a.csv", "--map", "auto", "--draws", 20, "--tune", 20, "--store", "s").out
    assert brief.startswith("Not converged, ")
    assert brief.index("\nForecast\n") < brief.index("\nBorrowing of information\n")
    assert "x[t-1]" not in brief
    whole = cli("summary", "s", "--coefficients").out
    assert whole.startswith(brief.rpartition("\nFor the maps")[0])
    assert "\nPopulation\n" in whole


def test_predict_prints_only_the_values_that_are_new(cli):
    table = pd.DataFrame(np.random.default_rng(0).lognormal(size=(31, 2)), pd.RangeIndex(1990, 2021, name="year"))
    table.columns = ["A", "B"]
    table[:-1].to_csv("old.csv")
    table.to_csv("all.csv")
    cli("fit", "old.csv", "--degree", 1, "--transform", "log", "--draws", 20, "--tune", 20, "--store", "s")
    assert re.findall(r" (19\d\d|20\d\d) ", cli("predict", "s", "all.csv").out) == ["2020", "2020"]
    assert len(re.findall(r" (19\d\d|20\d\d) ", cli("predict", "s").out)) == 10
    assert len(cli("predict", "s", "all.csv", "--csv").out.splitlines()) == 61
