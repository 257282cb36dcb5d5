"""Whatever a user gives is used, refused, or named in a warning."""

import re

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from tests.helpers import needs_compiler, small_model

SHORT = {"chains": 2, "draws": 30, "tune": 10, "progress": False}
QUICK = ["--draws", 100, "--tune", 20, "--no-progress"]
RAIN, HEAT, NOISE = np.random.default_rng(0).normal(size=(3, 45))
YEARS = pd.RangeIndex(1, 46, name="year")
DRIVEN = pd.DataFrame({"y": 3 * RAIN + 0.1 * NOISE}, YEARS)[:40]
pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")


def slope_in(outcome):
    return float(re.search(r"([\d.]+) rain\[t\]", outcome.out)[1])


def test_a_covariate_without_times_is_not_matched_by_guess(cli):
    DRIVEN.to_csv("y.csv")
    pd.DataFrame({"rain": RAIN}).to_csv("rain.csv", index=False)
    words = ["fit", "y.csv", "--terms", "1,rain[t]", "--covariates", "rain.csv", *QUICK]
    assert "'rain' has no times" in (refusal := cli(*words).err)
    assert "--time none" in refusal
    assert slope_in(cli(*words, "--time", "none", "--series", "y")) == pytest.approx(3, abs=0.1)

    law = pg.Polynomial(terms=["1", "rain[t]"])
    with pytest.raises(pg.InputError, match="'rain' has no times"):
        pg.Model(DRIVEN, law, covariates={"rain": RAIN})
    with pytest.warns(pg.Notice, match="'rain' has pandas' default index"):
        pg.Model(DRIVEN, law, covariates=pd.DataFrame({"rain": RAIN}))
    assert pg.Model(DRIVEN, law, covariates={"rain": pg.read_series("rain.csv")["rain"].set_axis(YEARS)}).names == (
        "y",
    )


@pytest.mark.parametrize("is_timed", [True, False])
def test_new_covariates_are_used_or_refused(is_timed):
    weather = pd.DataFrame({"rain": RAIN, "heat": HEAT}, YEARS)
    data, old = (
        frame if is_timed else {name: frame[name].to_numpy() for name in frame} for frame in (DRIVEN, weather[:40])
    )
    trace = pg.sample(pg.Model(data, pg.Polynomial(1, inputs="all"), covariates=old), **SHORT)
    with pytest.raises(pg.InputError, match="no times"):
        pg.forecast(trace, 5, {"rain": RAIN[40:], "heat": HEAT[40:]})
    whole = dict(weather) if is_timed else {"rain": RAIN, "heat": HEAT}
    with pytest.raises(pg.InputError, match=r"no covariate 'Rain'\. Did you mean 'rain'"):
        pg.forecast(trace, 5, {"Rain": whole["rain"], "heat": whole["heat"]})
    with pytest.warns(pg.Notice, match="does not take in 'wind'"):
        found = pg.forecast(trace, 5, whole | {"wind": whole["rain"]})["forecast"].median(("chain", "draw"))
    np.testing.assert_allclose(found[0], 3 * RAIN[40:], atol=0.3)
    with pytest.warns(pg.Notice, match="new values of 'rain' are not used"):
        pg.forecast(trace, 5, {name: values[:30] for name, values in whole.items()})


@pytest.mark.parametrize("mean", [5, {"nobody": {"no term": 5}}])
@pytest.mark.parametrize("maps", ["auto", pg.Polynomial(1)], ids=repr)
def test_a_mean_without_a_standard_deviation_is_refused(maps, mean):
    with pytest.raises(pg.InputError, match="Give theta_sd= too"):
        pg.Model(DRIVEN, maps, prior=pg.Prior(theta_mean=mean))


@pytest.mark.parametrize(
    ("options", "fields", "message"),
    [
        ({"noise": "independent"}, {"alpha": 3}, "alpha has no effect"),
        ({"noise": "gaussian"}, {"lam": (2, 2)}, "lam has no effect"),
        ({"initial": "condition"}, {"x0_bounds": (0, 1)}, "x0_bounds has no effect"),
        ({}, {"theta_mean": {"A": {"1": 2}}, "theta_sd": {"B": 1}}, "no effect on '1' of series 'A'"),
    ],
)
def test_a_part_of_the_prior_that_has_no_place_is_named(options, fields, message):
    with pytest.warns(pg.Notice, match=message):
        small_model(prior=pg.Prior(**fields), **options)


def test_a_sweep_names_the_parts_of_the_models_prior_that_it_replaces(client):
    with pytest.warns(pg.Notice, match="its 'tau' is not used"):
        pg.sweep(
            small_model(prior=pg.Prior(tau=(1, 1))), pg.grid(pg.Prior(), {"alpha_own": [1]}), client=client, **SHORT
        )


@needs_compiler
def test_the_populations_equation_can_be_evaluated_as_printed(cli):
    rain = 500 + 80 * RAIN
    pd.DataFrame({"A": 0.05 * rain + NOISE, "B": 0.1 * rain + HEAT}, YEARS).to_csv("y.csv")
    pd.DataFrame({"rain index": rain}, YEARS).to_csv("rain.csv")
    words = [
        "y.csv",
        "--standardize",
        "--shrink",
        "--terms",
        "1,x[t-1],rain index[t]",
        "--covariates",
        "rain.csv",
        *QUICK,
    ]
    out = cli("fit", *words, "--pooling", "complete", "--coefficients", "--store", "s").out
    equation = re.search(r"all: z\[t\] = (\S+) ([+-] \S+) z\[t-1\] ([+-] \S+) z\(rain index\)\[t\]", out)
    constant, last, slope = (float(part.replace(" ", "")) for part in equation.groups())
    units = re.search(r"A +z +(\S+) +(\S+)\n +z\(rain index\) +(\S+) +(\S+)", out)
    centre, scale, rain_centre, rain_scale = map(float, units.groups())
    previous = (0.05 * rain + NOISE)[:-1]
    printed = centre + scale * (
        constant + last * (previous - centre) / scale + slope * (rain[1:] - rain_centre) / rain_scale
    )
    fitted = pg.predict(pg.open_trace("s"))["fitted"].mean(("chain", "draw"))[0, 1:]
    np.testing.assert_allclose(printed, fitted, rtol=1e-3)
