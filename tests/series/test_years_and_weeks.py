"""Years that begin after January, numbered weeks, clocks, stated calendars, and advice that has been tried."""

import calendar
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from pdgsbr_gpu.model.model import resolved
from tests.helpers import needs_compiler
from tests.series.asking import readings

pytestmark = pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
CASES = Path(__file__).with_name("cases")
SHORT = {"chains": 2, "draws": 200, "tune": 200, "progress": False}
QUICK = ["--draws", 10, "--tune", 5]


def as_saved(name, column=-1):
    return pd.read_csv(CASES / name).iloc[:, column].tolist()


def series_of(data):
    return resolved(pg.Model(data, "auto")).designs[0].series


@pytest.mark.parametrize(
    ("name", "given", "advised", "first", "gaps"),
    [
        ("season_start_year.csv", "", "", "2017-10-02", 19),
        ("week1_in_december.csv", "", "", "2019-11-04", 0),
        ("split_years.csv", "", "", "2001", 0),
        ("split_years_refused.csv", "", "", "2008", 0),
        ("season_beside_time.csv", "", "", "2012-08-06", 0),
        ("season_beside_time.csv", "--time week", "", "2012-08-06", 0),
        ("sunday_weeks_no53.csv", "", "", "2015-11-01", 0),
        ("week53_every_year.csv", "", "--time none", "0", 0),
        ("autumn_hour.csv", "", "--zone Europe/Berlin", "2021-10-30T20:00+02:00", 0),
        ("elapsed_jitter.csv", "", "", "0", 0),
    ],
)
def test_the_values_come_in_the_files_order(name, given, advised, first, gaps):
    found, used, _ = next(readings(CASES / name, given.split()))
    [series] = found.values()
    assert used == f"{given} {advised}".split()
    assert (series.dropna().tolist(), series.isna().sum(), series_of(found).time_of(0)) == (as_saved(name), gaps, first)


@pytest.mark.parametrize(
    ("name", "cause"), [("week53_every_year", "2021 has no week 53"), ("autumn_hour", "clocks went")]
)
def test_the_cause_is_named(name, cause):
    with pytest.raises(pg.InputError, match=cause):
        pg.read_series(CASES / f"{name}.csv")


@pytest.mark.parametrize(("years", "first"), [(None, "2000-10"), ("start", "2001-10")])
def test_a_water_year(years, first):
    [series] = pg.read_series(CASES / "water_year.csv", layout="calendar", years=years).values()
    assert series.tolist() == [100 * year + month for year in (1, 2, 3) for month in range(1, 13)]
    assert series.index[0] == pd.Timestamp(first)


@needs_compiler
def test_newer_weeks_and_covariates_are_of_the_fits_kind(cli):
    pd.DataFrame({"year": 2015, "week": range(1, 20), "rain": np.arange(19) % 7}).to_csv("rain.csv", index=False)
    assert cli("fit", CASES / "sunday_weeks.csv", "--degree", 1, *QUICK, "--store", "s").status == 0
    assert "2015-04-05" in cli("forecast", "s", CASES / "sunday_weeks_new.csv").out
    paths = pg.forecast(pg.open_trace("s"), data=pg.read_series(CASES / "sunday_weeks_new.csv"))
    assert paths["time"].item() == "2015-04-05"
    model = pg.Model(pg.read_series(CASES / "sunday_weeks.csv"), "auto", covariates=pg.read_series("rain.csv"))
    assert resolved(model).covariates[0].time_of(0) == "2015-01-04"


@needs_compiler
def test_a_daily_season_follows_the_local_clock():
    paths = pg.forecast(pg.sample(pg.Model(pg.read_series(CASES / "clock_change.csv"), "auto"), **SHORT), 20)
    table = pg.forecast_table(paths).set_index("time")["median"]
    assert [table[f"2021-04-07T{hour}:00+01:00"] for hour in ("08", "18")] == pytest.approx([80, 50], abs=7)


@pytest.mark.parametrize(
    ("times", "season"),
    [
        (pd.read_csv(CASES / "two_winters.csv", parse_dates=["date"])["date"], 52.18),
        ((2001 + np.arange(300) * 7 / 365.25).round(3), 52.18),
        ((2001 + np.arange(300) / 52).round(3), 52),
        (pd.date_range("2001", periods=1500), (7, 365.25)),
        (pd.date_range("2001", periods=400), 7),
    ],
)
def test_the_preset_takes_every_cycle_that_the_data_span(times, season):
    assert pg.Model({"A": pd.Series(np.random.default_rng(0).normal(size=len(times)), times)}, "auto").season == season


CLOSES = pd.DatetimeIndex(list(pd.date_range("2021-02-01 16:00", periods=61, freq="B", tz="America/New_York")))


@pytest.mark.parametrize(
    "times",
    [
        CLOSES.tz_convert("UTC"),
        CLOSES,
        pd.date_range("2021-03-01", periods=61, tz="Europe/Berlin"),
        pd.date_range("2021-03-01", periods=61, freq="2B"),
        pd.date_range("2021-03-01 09:00", periods=61, freq="bh"),
        pd.date_range("2021-03-01 08:30", periods=61, freq=pd.offsets.BusinessHour(start="08:30", end="12:30")),
        pd.bdate_range("2021-03-01", periods=61, freq="C", weekmask="Sun Mon Tue Wed Thu"),
        pd.bdate_range("2021-03-01", periods=61, freq="C", holidays=["2021-04-02", "2021-05-25"]),
        pd.date_range("2021-03-01", periods=61, freq="SMS"),
        pd.date_range("2021-03-01", periods=61, freq="WOM-3FRI"),
    ],
    ids=lambda times: str(times.freq or times.tz),
)
@needs_compiler
def test_a_calendar_is_believed_and_stored(times, tmp_path):
    values = pd.Series(np.random.default_rng(0).normal(size=61), times, name="A")
    for data in ({"A": values[:58]}, values[:58].to_frame(), pg.read_series(values[:58].to_frame())):
        np.testing.assert_array_equal(series_of(data).values, values[:58])
    pg.sample(pg.Model(data, pg.Polynomial(1)), store=tmp_path / "s", **SHORT | {"draws": 5, "tune": 0})
    newer = pd.Series(values.to_numpy()[58:60], pd.DatetimeIndex(list(times[58:60])))
    following = pd.Timestamp(pg.forecast(pg.open_trace(tmp_path / "s"), data={"A": newer})["time"].item())
    assert abs(following - times[60]) <= pd.Timedelta(hours=1 if str(times.tz) == "UTC" else 0)


def test_dates_across_the_top():
    [(found, used), *_] = [one[:2] for one in readings(CASES / "dates_across.csv")]
    assert (used, list(found)) == (["--layout", "rows"], ["Aland", "Bland", "North Cland", "South Cland"])
    assert found["Aland"]["2021-03-13"] == 26


@pytest.mark.parametrize(
    ("name", "advised", "names", "holds"),
    [
        ("units_row.csv", "", ["hare", "lynx"], 86),
        ("units_row_same.csv", "", ["air", "soil"], 8.75),
        ("site_year_no_header.txt", "--id 1", list(map(str, range(1, 13))), 77),
        ("station_flags.txt", "", ["tmax", "sun"], 21.2),
        ("bracket_negative.csv", "", ["change"], -2.2),
    ],
)
def test_names_and_values(name, advised, names, holds):
    found, used, _ = next(readings(CASES / name))
    assert (used, list(found)) == (advised.split(), names)
    assert holds in found[names[0]].tolist()
    assert not any(one.hasnans for one in found.values())


def test_a_lone_negative_value_that_recurs_is_named():
    with pytest.warns(pg.Notice, match="-1 is its only negative value.*--missing -1"):
        pg.read_series(CASES / "minus_one.csv", id="site")


@pytest.mark.parametrize("cell", ["12%", "<0.5", "7 kg", "1,5x"])
def test_no_advice_drops_a_value(cell, tmp_path):
    (tmp_path / "a.csv").write_text(f'year,n\n2001,3\n2002,"{cell}"\n2003,4\n2004,1\n')
    with pytest.raises(pg.InputError, match=r"line 3, holds .* plain number\.$"):
        pg.read_series(tmp_path / "a.csv")


@pytest.mark.parametrize("other", [["01/02/2020", "03/02/2020"], ["2020-01-05", "2020-13-45"], ["1,234", "2,500"]])
def test_a_column_that_is_not_used_cannot_stop_the_reading(other, tmp_path):
    pd.DataFrame({"year": range(2001, 2007), "n": [5, 1, 7, 2, 9, 3], "other": 3 * other}).to_csv(
        tmp_path / "a.csv", index=False
    )
    assert pg.read_series(tmp_path / "a.csv", series="n")["n"].to_dict() == dict(
        zip(range(2001, 2007), [5, 1, 7, 2, 9, 3], strict=True)
    )


def test_parquet(tmp_path):
    pytest.importorskip("pyarrow")
    table = pd.DataFrame(
        {"unique_id": [*"aaabbb"], "ds": [*pd.date_range("2020", periods=3, freq="MS")] * 2, "y": [5, 1, 7, 2, 9, 3]}
    )
    table.to_parquet(tmp_path / "a.parquet")
    assert {name: one.tolist() for name, one in pg.read_series(tmp_path / "a.parquet").items()} == {
        "a": [5, 1, 7],
        "b": [2, 9, 3],
    }
    (tmp_path / "b.parquet").write_text("year,n\n")
    with pytest.raises(pg.InputError, match="not a readable Parquet file"):
        pg.read_series(tmp_path / "b.parquet")


def labelled(rng, year, is_late):
    """Years that begin anywhere, named after their start, their end, or both."""
    first = year - is_late
    split = [f"{one}{form}{str(one + 1)[cut:]}" for one in first for form, cut in [[("/", 2), ("-", 0)][first[0] % 2]]]
    return [first, first + 1, split][rng.integers(3)] if is_late.any() else year


def random_clock(rng, count):
    """The columns that tell the times of so many steps in a row."""
    kind, start = (
        rng.choice(["months", "weeks", "years", "seconds"]),
        pd.Timestamp(int(rng.integers(1995, 2021)), int(rng.integers(1, 13)), 1),
    )
    if kind == "months":
        times, first = pd.date_range(start, periods=count, freq="MS"), rng.choice([1, 4, 7, 10, rng.integers(2, 13)])
        months = times.month if rng.random() < 0.5 else [calendar.month_abbr[month] for month in times.month]
        return {
            rng.choice(["year", "Water Year", "FY"]): labelled(rng, times.year.to_numpy(), times.month < first),
            "month": months,
        }
    if kind == "weeks":
        days = pd.date_range(start, periods=count, freq=rng.choice(["W-MON", "W-SUN"]))
        middle = days + pd.Timedelta(days=3)
        year, week = middle.year.to_numpy(), (middle.day_of_year.to_numpy() + 6) // 7
        years = [
            year,
            days.year,
            (days + pd.Timedelta(days=6)).year,
            labelled(rng, year, week < rng.choice([27, 36, 40])),
        ]
        return {rng.choice(["year", "season"]): years[rng.integers(4)], "week": week}
    if kind == "years":
        return {"winter": labelled(rng, start.year + np.arange(count), np.ones(count, bool))}
    return {"elapsed": 600 * np.arange(count) + rng.integers(0, 4, count)}


def write_panel(rng, folder):
    count, names = int(rng.integers(60, 130)), ["hare", "lynx", "fox"][: rng.integers(1, 4)]
    clock, values = pd.DataFrame(random_clock(rng, count)), rng.normal(50, 10, (count, len(names))).round(1)
    values[rng.integers(1, count - 1, 3), rng.integers(len(names), size=3)] = np.nan
    table = clock.join(pd.DataFrame(values, columns=names))
    if len(names) > 1 and rng.random() < 0.4:
        table = table.melt(list(clock), var_name="site", value_name="count")
    rows = [list(table), *table.astype(object).where(table.notna(), "").values.tolist()]
    if rng.random() < 0.4:
        rows.insert(
            1, [[f"unit {'abcde'[c]}" for c in range(table.shape[1])], ["(n)"] * table.shape[1]][rng.integers(2)]
        )
    rows += [["Source: the trapping records"]] * (rng.random() < 0.4)
    if rng.random() < 0.2:
        pd.DataFrame(rows).to_excel(path := folder / "panel.xlsx", index=False, header=False)
    else:
        delimiter = rng.choice([",", ";", "\t"])
        (path := folder / "panel.csv").write_text("\n".join(delimiter.join(map(str, row)) for row in rows))
    return dict(zip(names, values.T, strict=True)), path, rows[:4]


@pytest.mark.parametrize("seeds", [range(60), pytest.param(range(60, 900), marks=pytest.mark.slow)], ids=len)
def test_a_random_panel_is_read_right_at_once_or_by_its_first_advice(seeds, tmp_path):
    for seed in seeds:
        panel, path, top = write_panel(np.random.default_rng(seed), tmp_path)
        found, used, _ = next(readings(path), ({}, None, None))
        assert list(found) == list(panel), (seed, used, top)
        for name, values in panel.items():
            np.testing.assert_array_equal(found[name], values, err_msg=str((seed, used, top)))
