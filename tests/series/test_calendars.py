"""One calendar for a table, rows that are no data, advice that holds, and DataFrames."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.errors import on_command_line
from pdgsbr_gpu.model.model import resolved
from pdgsbr_gpu.series.cells import zones
from tests.helpers import CASES, needs_compiler
from tests.series.asking import readings

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
SHORT = {"chains": 1, "draws": 10, "tune": 5, "progress": False}


def next_time(data):
    design = resolved(pg.Model(data, "auto")).designs[0]
    return design.series.time_of(len(design.values))


# The flags, if any are needed; each series' values, gaps and sum; and the time after the last.
FILES = {
    "own_step": (["--id", "site"], [(20, 0, None), (10, 9, None), (2, 16, 75)], "2020"),
    "yyyymm": ([], [(24, 0, 1226)], "2003-01-01"),
    "yy_mm_dd": (["--date-format", "%y.%m.%d %H:%M:%S"], [(12, 0, 178.9)], "2022-06-15T06:00"),
    "year_week_short": ([], [(10, 0, 477)], "2020-03-09"),
    "year_week": ([], [(60, 0, 3298)], "2020-03-02"),
    "rounded_day_number": ([], [(28, 1, 1511), (28, 1, 1191)], None),
    "two_clocks": (["--time", "none"], [(10, 0, 365), (10, 0, 490)], None),
    "weekdays": ([], [(30, 0, 1314)], "2023-02-13"),
    "zone_offsets": ([], [(24, 0, None)], "2022-06-02T00:00+09:00"),
    "two_ids": (["--id", "country,measure"], [(8, 0, one) for one in (818, 65417, 751, 72406)], "2018"),
    "unlabelled_total": ([], [(30, 0, 1557)], "2021-03-31"),
    "mean_sd_rows": ([], [(12, 0, 644), (12, 0, 505)], "13"),
    "colon_legend": ([], [(10, 0, 73.7), (8, 0, 72.7)], "2020"),
    "logger_events": ([], [(12, 0, 250.3)], "2022-07-14T22:00"),
    "hours_past_24": ([], [(12, 0, 591.2), (12, 0, 652.4)], "101400"),
    "settings_above": ([], [(10, 0, 479.9), (10, 0, 551.4)], None),
    "one_second_late": ([], [(12, 0, 584.2)], "7200"),
    "last_working_day": ([], [(18, 0, 983)], "2022-07-29"),
    "long_table": ([], [(10, 0, None), (10, 0, None)], "2010"),
    "nbsp_in_id": (["--id", "site"], [(8, 0, 371), (8, 0, 404)], "2008"),
    "dot_gap": ([], [(9, 1, 899.4)], "2017-07-01"),
    "div0": ([], [(9, 1, 41.1)], "2010"),
}


@pytest.mark.parametrize("name", FILES)
def test_a_file_is_read_right_or_its_first_advice_is(name):
    flags, expected, following = FILES[name]
    found, used, _ = next(readings(CASES / f"{name}.csv"))
    assert used == flags
    assert [(one.count(), one.isna().sum()) for one in found.values()] == [row[:2] for row in expected]
    for one, (_, _, total) in zip(found.values(), expected, strict=True):
        assert total is None or one.sum() == pytest.approx(total)
    assert following is None or next_time(found) == following


def test_rows_that_are_no_data_are_reported():
    with pytest.warns(pg.Notice, match="left out the lines '14', '15'"):
        pg.read_series(CASES / "mean_sd_rows.csv")
    assert "no value: '3', '15'" in " ".join(pg.read_series(CASES / "logger_events.csv").notes)


@pytest.mark.parametrize(
    "rows", ["2001,1\n2002,2\n2002,3\n2003,4", "2001,1\n2002,2\n,3\n2004,4", "2001,1\n2002,2\nsum,3\n2001,4\n2002,5"]
)
def test_taking_the_rows_in_order_is_not_offered_where_it_would_misread(rows, tmp_path):
    (tmp_path / "a.csv").write_text(f"year,n\n{rows}\n")
    with pytest.raises(pg.InputError, match="line 4") as caught:
        pg.read_series(tmp_path / "a.csv")
    assert "--time none" not in str(caught.value)


def month_days(day):
    return pd.DatetimeIndex(
        [month.start_time + pd.Timedelta(days=min(day, month.days_in_month) - 1) for month in MONTHS]
    )


MONTHS = pd.period_range("2019-03", periods=40, freq="M")
CALENDARS = {
    "years": pd.Index(np.arange(1980, 2020)),
    "every fifth year": pd.Index(np.arange(1820, 2020, 5)),
    "months": MONTHS.to_timestamp(),
    "the 30th": month_days(30),
    "month ends": month_days(31),
    "last working days": pd.date_range("2019-03", periods=40, freq=pd.offsets.BMonthEnd()),
    "quarters": pd.date_range("2005", periods=40, freq="QS"),
    "weeks": pd.date_range("2020-09-07", periods=40, freq="7D"),
    "days": pd.date_range("2020-02-10", periods=40),
    "working days": pd.bdate_range("2021-12-13", periods=40),
    "hours": pd.date_range("2021-03-27 12:00", periods=40, freq="h"),
    "hours over a change of the clocks": pd.date_range("2021-03-27 12:00", periods=40, freq="h", tz="Europe/Berlin"),
}


def spellings(name, times):
    """Each is the columns that tell the times."""
    if not isinstance(times, pd.DatetimeIndex):
        return [{"year": times}]
    found = [{"date": times.map(pd.Timestamp.isoformat)}]
    if times.tz is None:
        clock = " %H:%M" if name == "hours" else ""
        found += [{"date": times.strftime(form + clock)} for form in ("%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y")]
        found.append({"date": (times - pd.Timestamp("1899-12-30")) / pd.Timedelta(days=1)})
        found += [{"date": times.strftime("%Y%m%d")}] * (not clock)
    if name == "months":
        found += [
            {"date": times.strftime("%Y.%m").astype(float)},
            {"month": times.strftime("%Y%m")},
            {"year": times.year, "month": times.month},
        ]
    if name == "quarters":
        found.append({"quarter": 10 * times.year + times.quarter})
        found += [{"period": times.to_period("Q").astype(str)}, {"year": times.year, "quarter": times.quarter}]
    if name == "weeks":
        found += [{"week": times.strftime("%G-W%V")}, {"year": times.strftime("%G"), "week": times.strftime("%V")}]
    return found


def write_panel(rng, folder):
    """A random panel, and the file that holds it."""
    name = rng.choice(list(CALENDARS))
    times, names = CALENDARS[name], ["North pond", "South pond", "Lake"][: rng.integers(2, 4)]
    values = rng.normal(50, 10, (40, len(names))).round(2)
    values[rng.random(values.shape) < 0.1] = np.nan
    values[: rng.integers(8), 1] = np.nan
    panel, options = pd.DataFrame(values, times, names), spellings(name, times)
    clock = pd.DataFrame({key: np.asarray(own) for key, own in options[rng.integers(len(options))].items()})
    table, layout = clock.join(panel.reset_index(drop=True)), rng.choice(["wide", "long", "rows"], p=[0.45, 0.45, 0.1])
    if layout == "long":
        table = table.melt(list(clock), var_name="site", value_name="count").dropna()
        table = table.sort_index(key=lambda rows: rows % 40, kind="stable") if rng.random() < 0.5 else table
    elif layout == "rows" and "year" in name:
        table = panel.T.rename_axis("site").reset_index()
    elif rng.random() < 0.3:
        table = pd.concat(
            [table.astype(object), pd.DataFrame([{next(iter(clock)): rng.choice(["", "Sum"]), names[0]: 1e4}])]
        )
    if rng.random() < 0.15:
        table.to_excel(path := folder / "panel.xlsx", index=False)
    else:
        sep, decimal = [(",", "."), (";", ","), ("\t", ".")][rng.integers(3)]
        table.to_csv(
            path := folder / "panel.csv", sep=sep, decimal=decimal, na_rep=rng.choice(["", "NA", ":"]), index=False
        )
    return panel, path


def is_same(found, panel):
    trimmed = {name: own.loc[own.first_valid_index() : own.last_valid_index()] for name, own in panel.items()}
    return found.keys() == trimmed.keys() and all(
        np.array_equal(found[name], own, equal_nan=True) and list(found[name].index) == list(own.index)
        for name, own in trimmed.items()
    )


@pytest.mark.parametrize("seed", range(6))
def test_random_panels_come_back_the_same(seed, tmp_path):
    """At once, or by a piece of advice. Only the order of the day and the month may leave a wrong one to choose."""
    rng = np.random.default_rng(seed)
    for _ in range(25):
        panel, path = write_panel(rng, tmp_path)
        found = [(is_same(series, panel), flags) for series, flags, _ in readings(path)]
        shown = found, pd.read_excel(path) if path.suffix == ".xlsx" else path.read_text()[:300]
        assert any(same for same, _ in found), shown
        assert all(same or {"--date-format", "columns"} & {*flags} for same, flags in found), shown


@pytest.mark.parametrize("name", list(CALENDARS))
def test_a_forecast_continues_the_calendar(name):
    times = CALENDARS[name]
    following = next_time({"A": pd.Series(np.random.default_rng(0).normal(size=39), times[:-1])})
    assert following == str(times[-1]) or pd.Timestamp(following) == times[-1]
    assert following.endswith("+02:00") == ("clocks" in name)


@needs_compiler
def test_two_more_working_days_continue_a_fit():
    series = pd.Series(np.random.default_rng(0).normal(size=41), pd.bdate_range("2021-12-13", periods=41))
    trace = pg.sample(pg.Model({"A": series[:39]}, pg.Polynomial(1)), **SHORT)
    newer = {"A": pd.Series(series.to_numpy()[39:], pd.DatetimeIndex(["2022-02-04", "2022-02-07"]))}
    assert pg.forecast(trace, data=newer)["time"].values.tolist() == [["2022-02-08"]]


@pytest.mark.parametrize(
    ("header", "times", "first", "following"),
    [
        ("time", [f"{(20 + i) % 24}:00" for i in range(9)], "72000", "104400"),
        ("date", [f"{2000 + i}-0{5 + i % 2}-{[28, 3][i % 2]:02}" for i in range(9)], "2000-05-28", "2009-05-28"),
        ("year,doy", [f"{2001 + (i > 4)},{(360 + i) % 365 + 1}" for i in range(9)], "2001-12-27", "2002-01-05"),
        ("when", [43831, 43862, 43891, 43922, 43952, 43983, 44013, 44044, 44075], "2020-01-01", "2020-10-01"),
        ("year", ["Total", *range(2000, 2008)], "2000", "2008"),
    ],
)
def test_other_ways_to_tell_the_time(header, times, first, following, tmp_path):
    values = [5, 3, 8, 2, 9, 4, 7, 1, 6]
    (tmp_path / "a.csv").write_text("\n".join([f"{header},n", *map("{},{}".format, times, values)]))
    found = list(readings(tmp_path / "a.csv"))[-1][0]
    assert found["n"].tolist() == values[times[0] == "Total" :]
    assert (str(found["n"].index[0]).removesuffix(" 00:00:00"), next_time(found)) == (first, following)


def test_week_53_of_epidemiologists(tmp_path):
    (tmp_path / "a.csv").write_text("year,week,n\n2014,51,8\n2014,52,2\n2014,53,7\n2015,1,4\n2015,2,5\n")
    assert pg.read_series(tmp_path / "a.csv")["n"].tolist() == [8, 2, 7, 4, 5]


LONG = pd.read_csv(CASES / "long_table.csv")
OWN_NAMES = LONG.set_axis(["site", "year", "count"], axis=1)


@pytest.mark.parametrize(
    "make",
    [
        lambda: LONG,
        lambda: LONG.assign(price=np.arange(20.0) % 7).sample(frac=1, random_state=0).sort_values("unique_id"),
        lambda: LONG.set_index("unique_id"),
        lambda: LONG.set_index(["unique_id", "ds"]),
        lambda: OWN_NAMES.set_index(["year", "site"]),
        lambda: OWN_NAMES.set_index(["site", "year"])["count"].rename_axis([None, None]),
        lambda: pg.read_series(OWN_NAMES, id="site"),
        lambda: pg.read_series(OWN_NAMES.set_index("year"), id=["site"]),
        lambda: pg.read_series(OWN_NAMES.pivot(index="year", columns="site", values="count")),
    ],
)
def test_a_dataframe_is_read_as_its_file(make):
    found = [design.series for design in resolved(pg.Model(make(), "auto")).designs]
    assert [(one.name, one.span()) for one in found] == [("a", "2000 to 2009"), ("b", "2000 to 2009")]
    np.testing.assert_array_equal(np.concatenate([one.values for one in found]), LONG["y"])


def test_a_message_speaks_python_to_python():
    on_command_line.set(False)
    with pytest.raises(pg.InputError, match=r"Pass id='site' if .* pg.read_series\(frame"):
        pg.Model(OWN_NAMES, "auto")
    with pytest.raises(pg.InputError, match="Pass id='country,measure' if"):
        pg.read_series(CASES / "two_ids.csv")
    assert len(pg.read_series(pd.read_csv(CASES / "two_ids.csv"), id=["country", "measure"])) == 4
    for path in CASES.glob("*.csv"):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                said = pg.read_series(path).notes
            except pg.InputError as error:
                said = [error]
        assert "--" not in " ".join(map(str, [*said, *(one.message for one in caught)]))


@needs_compiler
def test_covariates_and_errors_have_flags_of_their_own(cli):
    table = OWN_NAMES.assign(se=np.linspace(1, 2, 20))
    table.to_csv("data.csv", index=False)
    rain = OWN_NAMES.set_axis(["station", "when", "rain"], axis=1).assign(rain=np.random.default_rng(0).normal(size=20))
    rain.to_csv("rain.csv", index=False)
    fit = ["fit", "data.csv", "--id", "site", "--value", "count", "--map", "auto", "--draws", 10, "--tune", 5]
    assert "pass --covariates-id station if" in cli(*fit, "--covariates", "rain.csv").err.replace("Pass", "pass")
    own = ["--covariates-id", "station", "--errors", "data.csv", "--errors-value", "se"]
    assert cli(*fit, "--covariates", "rain.csv", *own, "--store", "s").status == 0
    trace = pg.open_trace("s")
    assert "rain[t]" in trace["posterior"]["term"]
    assert "observation_sd" in trace["posterior"]


@pytest.mark.parametrize("slip", ["A", "a.", "\uff41"])
def test_names_that_are_nearly_alike_draw_a_warning(slip):
    with pytest.warns(pg.Notice, match="are read as two series"):
        pg.read_series(OWN_NAMES.assign(site=[slip, *OWN_NAMES["site"][1:]]), id="site")


def test_every_zone_on_offer_can_be_used():
    noon = pd.DatetimeIndex(["2021-06-01 12:00"])
    assert all(noon.tz_localize(zone).hour == 12 for zone in zones())
    assert {"UTC", "Pacific/Auckland"} <= set(zones())
