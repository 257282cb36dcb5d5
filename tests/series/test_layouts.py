"""Tables in every layout read back as they were written, or else the messages lead to flags under which they do."""

import calendar
import json
import random
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdgsbr_gpu as pg
from tests.series.asking import readings

CASES = Path(__file__).with_name("cases")
MONTHLY = [240], [4801.2], "2001-01"
YEARS_ACROSS = [12] * 20, [3378.0], 2001


@pytest.mark.parametrize(
    ("name", "flags", "counts", "sums", "start"),
    [
        ("three_digit_rows.dat", "--layout wrapped", [63], [28699], 0),
        ("two_columns_titled.dat", "", [30, 30], [8043, 17175], 0),
        ("months_wrapped.dat", "--layout wrapped", [240], [4801.7], 0),
        ("title_as_wide_as_rows.dat", "--layout wrapped", [27], [1470.5], 0),
        ("year_by_month.csv", "--layout calendar", *MONTHLY),
        ("year_rows_with_span.txt", "--layout calendar", *MONTHLY),
        ("years_as_columns.csv", "--layout rows", *YEARS_ACROSS),
        ("years_as_columns_unit.csv", "--layout rows", *YEARS_ACROSS),
        ("long_numeric_id.csv", "--id PopID", [20, 25, 15], [1380.5, 2915.5, 4647.0], 0),
        ("remarks_on_first_rows.dat", "--no-header --skip 0", [30], [11.099], 0),
        ("month_day.csv", "", [30], [8043], "2001-05-20"),
        ("year_quarter_name.txt", "", [30], [804.3], "1990-03"),
        ("date_time_spaces.txt", "", [30], [804.3], "2020-03-01"),
        ("year_month_no_header.txt", "--time 1,2", [60], [1214.36], "2001-01"),
        ("notes_column.csv", "", [30], [8043], 1990),
    ],
)
def test_a_file_in_the_form_of_a_public_one(name, flags, counts, sums, start):
    found = {" ".join(words): (series, warned) for series, words, warned in readings(CASES / name)}
    assert not flags or "" not in found or found[""][1]  # no other reading passes in silence
    series = list(found[flags][0].values())
    assert [len(one) for one in series] == [one.count() for one in series] == counts
    assert [one.sum() for one in series[: len(sums)]] == pytest.approx(sums)
    assert series[0].index[0] == (pd.Timestamp(start) if isinstance(start, str) else start)


def written(tmp_path, text, **options):
    (tmp_path / "data.csv").write_text(text)
    return pg.read_series(tmp_path / "data.csv", **options)


def test_a_world_bank_download(tmp_path):
    text = (
        '"Data Source","World Development Indicators",\n\n"Last Updated Date","2024-06-28",\n\n'
        '"Country Name","Country Code","Indicator Name","1960","1961","1962","1963",\n'
        '"Aruba","ABW","Births, total","","5.5","6","7",\n"Not classified","INX","Births, total","","","","",\n'
        '"Namibia","NA","Births, total","1","","3","4",\n'
    )
    with pytest.raises(pg.InputError, match="--layout rows"):
        written(tmp_path, text)
    with pytest.warns(pg.Notice, match="left out 'Not classified'"):
        found = written(tmp_path, text, layout="rows")
    assert {name: one.dropna().to_dict() for name, one in found.items()} == {
        "Aruba": {1961: 5.5, 1962: 6, 1963: 7},
        "Namibia": {1960: 1, 1962: 3, 1963: 4},
    }
    with pytest.warns(pg.Notice):
        assert list(written(tmp_path, text, layout="rows", id="2", series="NA")) == ["NA"]


def test_a_living_planet_download_in_groups(tmp_path):
    text = "ID,Binomial,Latitude,1970,1971,1972,\n1,Lynx,61.5,3,NULL,5,\n2,Lynx,58.1,NULL,8,9,\n3,Lepus,61.5,1,2,4,\n"
    with pytest.raises(pg.InputError, match="--layout rows"):
        written(tmp_path, text)
    found = written(tmp_path, text, layout="rows", groups="Binomial")
    assert found.groups == {"1": "Lynx", "2": "Lynx", "3": "Lepus"}
    assert found["2"].to_dict() == {1971: 8, 1972: 9}


def test_a_nasa_index_with_its_means_and_an_unfinished_year(tmp_path):
    head = f"Year,{','.join(calendar.month_abbr[1:])},J-D,DJF\n"
    text = f"Land-Ocean: Global Means\n{head}2023,{'.5,' * 12}.5,***\n{head}2024,-.25,.75,{'***,' * 11}.3\n"
    found = written(tmp_path, text, layout="calendar")
    assert found["x1"].tolist() == [0.5] * 12 + [-0.25, 0.75]
    assert "data.csv: left out 'J-D', 'DJF'" in found.notes


def test_noaas_mark_of_a_gap_is_asked_about(tmp_path):
    text = f"2001 2002\n2001{' 1.5' * 12}\n2002 2.5{' -99.90' * 11}\n  -99.9\n an index\n"
    with pytest.raises(pg.InputError, match=r"--missing -99\.9"):
        written(tmp_path, text, layout="calendar")
    with pytest.warns(pg.Notice, match="left out the lines"):
        assert written(tmp_path, text, layout="calendar", missing=-99.9)["x1"].tolist() == [1.5] * 12 + [2.5]


def test_a_spreadsheets_numbers_and_dates_are_not_read_through_text(tmp_path):
    days = pd.to_datetime(["2020-02-01", "2020-03-01", "2020-04-01", "2020-05-01"])
    pd.DataFrame({"when": days, "a": [1.234, 987, "2,5", 1e-300]}).to_excel(tmp_path / "a.xlsx", index=False)
    assert pg.read_series(tmp_path / "a.xlsx")["a"].to_dict() == dict(zip(days, [1.234, 987, 2.5, 1e-300], strict=True))


def test_inspect_shows_a_reading_and_its_flags_work_as_printed(cli):
    refused = cli("inspect", CASES / "long_numeric_id.csv")
    assert refused.status == 2
    assert "--id PopID if" in refused.err
    assert (
        "7     20      0     19  0        70, 69.7, 70.8"
        in cli("inspect", CASES / "long_numeric_id.csv", "--id", 1).out
    )
    shown = json.loads(cli("inspect", CASES / "notes_column.csv", "--json").out)
    assert [(row["name"], row["values"], row["to"]) for row in shown["series"]] == [("count", 30, "2019")]
    assert "left out 'notes'" in shown["warnings"][0]
    assert "no file" in cli("inspect", "absent.csv").err


TITLES = [
    "",
    "",
    "Counts at the pond\n",
    "Trap counts, north pond, south pond, 1990 to 2010\n\n",
    "# a comment\n",
    "Table 3: moths; all sites\n",
]
STYLES = [
    (",", "."),
    (";", "."),
    (";", ","),
    ("\t", "."),
    ("\t", ","),
    (" ", "."),
    (" ", ","),
    ("|", "."),
    ("   ", "."),
]


def random_table(rng, layout):
    """The rows of a file, and the series in it. A value is a float, and a gap None."""
    count, length = rng.randint(1, 4), rng.randint(12, 30)
    if layout in ("calendar", "wrapped"):
        count, length = 1, 12 * rng.randint(3, 6) - rng.choice([0, 0, 5]) * (layout == "wrapped")
    size, places, gaps = 10 ** rng.randint(0, 6), rng.choice([0, 1, 2, 3, 3, 9]), rng.choice([0, 0.15])
    centre = rng.choice([0, 5])
    values = [[round((centre + rng.gauss(0, 1)) * size * 3, places) for _ in range(length)] for _ in range(count)]
    values = [[None if 0 < i < length - 1 and rng.random() < gaps else x for i, x in enumerate(own)] for own in values]
    years, names = [str(1980 + i) for i in range(length)], ["hare", "lynx_é", "C3", "d"][:count]
    if layout == "columns":
        rows = [["year", *names], *zip(years, *values, strict=True)]
    elif layout == "bare":
        rows = list(zip(*values, strict=True))
    elif layout == "long":
        ids = ["7", "12", "31", "40"][:count] if count > 1 and rng.random() < 0.5 else names
        body = [[one, *cells] for one, own in zip(ids, values, strict=True) for cells in zip(years, own, strict=True)]
        rows = [["site", rng.choice(["year", "allocated"]), "n"], *body]
    elif layout == "rows":
        rows = [["site", *years], *([name, *own] for name, own in zip(names, values, strict=True))]
    elif layout == "calendar":
        head, extra = rng.choice([[], [["Year", *calendar.month_abbr[1:], "Mean"]]]), rng.randint(0, 1)
        rows = [[years[i], *values[0][12 * i : 12 * i + 12], *[0.5] * extra] for i in range(length // 12)]
        rows = [*(row[: 13 + extra] for row in head), *rows]
    else:
        width = rng.choice([3, 6, 12])
        rows = [values[0][first : first + width] for first in range(0, length, width)]
    return rows, [np.array(own, float) for own in values], places


def random_file(rng, layout):
    rows, series, places = random_table(rng, layout)
    (delimiter, decimal), gap = rng.choice(STYLES), rng.choice(["NA", "NaN", "-", ""])
    gap = gap or "NA" * (delimiter[0] == " ")

    def text(cell):
        return gap if cell is None else cell if isinstance(cell, str) else f"{cell:.{places}f}".replace(".", decimal)

    content = rng.choice(TITLES) + "\n".join(delimiter.join(map(text, row)) for row in rows) + rng.choice(["", "\n"])
    content = content.replace("\n", rng.choice(["\n", "\r\n"]))
    return content.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "cp1252"])), series


def is_right(found, series):
    pairs = zip(found.values(), series, strict=False)
    return len(found) == len(series) and all(np.array_equal(one, other, equal_nan=True) for one, other in pairs)


@pytest.mark.parametrize("seeds", [range(25), pytest.param(range(25, 300), marks=pytest.mark.slow)], ids=len)
@pytest.mark.parametrize("layout", ["columns", "bare", "long", "rows", "calendar", "wrapped"])
def test_a_random_table_is_never_misread(tmp_path, layout, seeds):
    for seed in seeds:
        content, series = random_file(random.Random(seed), layout)
        (tmp_path / "table.txt").write_bytes(content)
        found = list(readings(tmp_path / "table.txt"))
        assert all(is_right(one, series) for one, words, warned in found if not (words or warned)), seed
        assert any(is_right(one, series) for one, _, _ in found), seed


@pytest.mark.parametrize(
    ("above", "below"), [("# a remark\n" * 900, ""), ("", ",\n" * 900), ("Some words\n" * 700, "")]
)
def test_a_long_table_between_long_margins_is_read_whole(tmp_path, above, below):
    body = "".join(f"{day},{day % 7}\n" for day in range(2000))
    assert written(tmp_path, f"{above}day,a\n{body}{below}")["a"].tolist() == [day % 7 for day in range(2000)]


@pytest.mark.parametrize(("delimiter", "row"), [(",", "1000,5,6"), (",", "1000,?"), (" ", "1000"), (" ", "1000 5 6")])
def test_a_fault_in_the_middle_of_a_long_table_is_found(tmp_path, delimiter, row):
    rows = [row if day == 1000 else f"{day}{delimiter}{day % 7}" for day in range(2000)]
    with pytest.raises(pg.InputError, match="line 1002"):
        written(tmp_path, "\n".join([f"day{delimiter}a", *rows]))


@pytest.mark.parametrize(("cells", "message"), [("1,2,lost", "line 131074, holds 'lost'"), ("1,2,3,4", "131074")])
def test_a_fault_deep_in_a_long_file_is_found(tmp_path, cells, message):
    """It lies where pandas begins its second part."""
    rows = [f"{i},{cells if i == 2**17 else '1.5,2,3'}\n" for i in range(140_000)]
    with pytest.raises(pg.InputError, match=message):
        written(tmp_path, "".join(["t,a,b,c\n", *rows]))
