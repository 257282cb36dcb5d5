import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdgsbr_gpu as pg
from pdgsbr_gpu import limits
from pdgsbr_gpu.model.model import resolved

CLEAN = "year,hare,lynx é\n1990,30.5,4.25\n1991,47.2,\n1992,70.25,9.8\n1994,36.3,59.4\n"
EXPECTED = {"hare": [30.5, 47.2, 70.25, np.nan, 36.3], "lynx é": [4.25, np.nan, 9.8, np.nan, 59.4]}
HEADER, *ROWS = CLEAN.splitlines()


@pytest.fixture
def read(tmp_path):
    def run(content, name="data.csv", **options):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return pg.read_series(tmp_path / name, **options)

    return run


def assert_series(found, expected, start=None):
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_array_equal(found[name].to_numpy(), values)
        assert start is None or found[name].index[0] == start


SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": CLEAN.replace("30.5", '"30,5"')
    .replace("4.25", '"4,25"')
    .replace("47.2", '"47,2"')
    .replace("70.25,9.8", '"70,25","9,8"')
    .replace("36.3,59.4", '"36,3","59,4"'),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",\n", ",NA\n").replace("lynx é", '"lynx é"').replace(",", "   "),
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "Windows-1252 and CRLF": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "titles, comments and a footnote": f"Furs, 1990 to 1994\n\n# counted in spring\n{CLEAN}\nSource: a ledger\n",
    "a spreadsheet's title and empty rows": f"Furs,,\n,,\n{HEADER}\n{ROWS[0]}\n,,\n\n" + "\n".join(ROWS[1:]),
    "a row of units and a total": "\n".join([HEADER, ",(pelts),(pelts)", *ROWS, "Total,184.25,73.45"]),
    "a first row of gaps": "\n".join([HEADER, ",,-", *ROWS]),
    "Excel's hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "write.csv": "\n".join([f'"",{HEADER}', *(f'"{i + 1}",{row}' for i, row in enumerate(ROWS))]),
    "write.table": "\n".join([HEADER, *(f'"{i + 1}",{row}' for i, row in enumerate(ROWS))]),
    "shuffled": "\n".join([HEADER, *(ROWS[i] for i in (2, 0, 3, 1))]),
    "short rows": CLEAN.replace(",\n", "\n"),
    **{f"{mark} for a gap": CLEAN.replace(",\n", f",{mark}\n") for mark in ("NA", "NaN", "-", "#N/A")},
}


@pytest.mark.parametrize("form", SAVED)
def test_a_file_as_people_save_it(read, form):
    assert_series(read(SAVED[form]), EXPECTED, start=1990)


REFUSED = [
    ('year,a\n1,"1,234"\n2,"2,500"\n', "line 2.*--decimal", {"decimal": "."}, {"a": [1234, 2500]}),
    ("year;a\n1;1,234\n2;2,500\n", "line 2.*--decimal", {"decimal": ","}, {"a": [1.234, 2.5]}),
    ("year;a\n1;1.234\n2;987\n", "line 2.*--decimal", {"decimal": ","}, {"a": [1234, 987]}),
    ("3,25\n1,5\n2,75\n", "line 1.*one number or two", {"decimal": ","}, {"x1": [3.25, 1.5, 2.75]}),
    ("year,a\n1,5\n2,6\n2,8\n", "line 4, repeats the time 2.*correct it", {"time": "none"}, {"a": [5, 6, 8]}),
    ("year,a\n1,5\n4,6\n7,8\n9,1\n", "line 5.*evenly spaced", {"time": "none"}, {"a": [5, 6, 8, 1]}),
    ("year,a\n1,5\n2,?\n3,8\n", "line 3, holds '\\?'.*--missing", {"missing": "?"}, {"a": [5, np.nan, 8]}),
    ("year,a\n1,?\n2,5\n3,8\n4,2\n", "line 2, holds '\\?'", {"missing": ["?", 2]}, None),
    ("5 1 4\n2 8 3\n7\n", "line 3.*--layout wrapped", {"layout": "wrapped"}, {"x1": [5, 1, 4, 2, 8, 3, 7]}),
    ("a\n5\n\n6\n9\n", "line 3, is empty.*--empty-rows", {"empty_rows": "gap"}, {"a": [5, np.nan, 6, 9]}),
    (
        "date,a\n01/02/2020,5\n01/03/2020,1\n01/04/2020,7\n",
        "line 2.*--date-format",
        {"date_format": "%d/%m/%Y"},
        {"a": [5, 1, 7]},
    ),
    ("site,n\nA,5\nA,1\nA,7\nB,2\nB,9\nB,3\n", "--id site", {"id": "site"}, {"A": [5, 1, 7], "B": [2, 9, 3]}),
    ("year,a\n1,5\n2,1,234\n3,8\n", "line 3, has 3 cells", None, None),
    ("year,a,a\n1,5,3\n2,1,4\n3,7,1\n", "two columns named 'a'", None, None),
    ('year,a\n1,"5\n2,6\n3,7\n', "line 2.*quotation", None, None),
    ("year,a\n1,5\n2,6\n3,1\n900000000,7\n", "line 5.*from the other times", None, None),
    ("", "no numbers", None, None),
    (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR", "not text", None, None),
]


@pytest.mark.parametrize(("content", "message", "settling", "expected"), REFUSED)
def test_doubt_is_refused_until_an_option_settles_it(read, content, message, settling, expected):
    with pytest.raises(pg.InputError, match=message):
        read(content)
    if expected:
        assert_series(read(content, **settling), expected)


def test_unnamed_columns_are_series_with_a_warning(read):
    series = pg.simulate(2, lengths=120)
    wrapped = "\n".join(" ".join(map(repr, row)) for row in series["C1"].to_numpy().reshape(-1, 6).tolist())
    with pytest.warns(pg.Notice, match="6 series.*--layout wrapped"):
        assert len(read(wrapped)) == 6
    assert_series(read(wrapped, layout="wrapped"), {"x1": series["C1"].to_numpy()})
    assert len(read(pd.DataFrame(series).to_csv(header=False, index=False), layout="columns")) == 2


@pytest.mark.parametrize(
    ("times", "following"),
    [
        (["2020-01-31", "2020-02-29", "2020-04-30"], "2020-05-31"),
        (["2020-11", "2020-12", "2021-02"], "2021-03-01"),
        (["2020Q1", "2020Q2", "2020Q4"], "2021-01-01"),
        (["13.01.2020", "20.01.2020", "03.02.2020"], "2020-02-10"),
        (["2020-01-01 22:00", "2020-01-01 23:00", "2020-01-02 01:00"], "2020-01-02T02:00"),
        (["0.1", "0.2", "0.4"], "0.5"),
    ],
)
def test_a_skipped_step_is_a_gap_and_the_axis_goes_on(read, times, following):
    found = read("time,a\n" + "\n".join(f"{time},{value}" for time, value in zip(times, (5, 1, 7), strict=True)))
    assert_series(found, {"a": [5, 1, np.nan, 7]})
    model = pg.Model(found, pg.Polynomial(0), prior=pg.Prior(theta_sd=1))
    assert resolved(model).designs[0].series.time_of(4) == following


def test_a_long_table_and_what_is_said_of_it(read):
    found = read("day,plot,count,note\n2,B,5,x\n2,A,1,\n4,B,7,y\n8,B,2,\n3,A,4,\n", id="plot")
    assert_series(found, {"B": [5, np.nan, 7, np.nan, np.nan, np.nan, 2], "A": [1, 4]}, start=2)
    assert found.notes == ["data.csv: time is 'day'", "data.csv: left out 'note'"]


def test_series_are_chosen_and_ordered_by_name(read):
    assert list(read(CLEAN, series="lynx é, hare")) == ["lynx é", "hare"]
    with pytest.raises(pg.InputError, match="Did you mean 'hare'"):
        read(CLEAN, series=["hair"])


def test_a_spreadsheet_error_is_a_gap_with_a_warning_and_an_empty_cell_one_without(tmp_path):
    frame = pd.DataFrame({"year": range(1990, 1996), "A": [3, None, 4, "#DIV/0!", 5, 9], "B": [2, 7, 1, 8, None, None]})
    frame.to_excel(tmp_path / "book.xlsx", index=False)
    with pytest.warns(pg.Notice, match=r"read as gaps.*rows: '?5'?\.$"):
        series = pg.read_series(tmp_path / "book.xlsx")
    np.testing.assert_array_equal(series["A"], [3, np.nan, 4, np.nan, 5, 9])


def test_several_files_spreadsheets_and_arrays(tmp_path):
    for name in ("north", "south"):
        (tmp_path / f"{name}.txt").write_text("3\n1\n4\n")
    assert list(pg.read_series(sorted(tmp_path.glob("*.txt")))) == ["north", "south"]

    frame = pd.DataFrame({"year": range(1990, 1995), **EXPECTED})
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame(["Notes on the data"]).to_excel(book, sheet_name="about", header=False, index=False)
        frame.to_excel(book, sheet_name="furs", startrow=2, startcol=1, index=False)
    np.savez(tmp_path / "all.npz", **frame)
    np.save(tmp_path / "table.npy", frame.to_numpy())
    for name in ("book.xlsx", "all.npz"):
        assert_series(pg.read_series(tmp_path / name), EXPECTED, start=1990)
    assert_series(
        pg.read_series(tmp_path / "table.npy"), dict(zip(["x1", "x2"], EXPECTED.values(), strict=True)), start=1990
    )

    np.save(tmp_path / "objects.npy", np.array([{}], object))
    with pytest.raises(pg.InputError, match="Python objects"):
        pg.read_series(tmp_path / "objects.npy")
    with pytest.raises(pg.InputError, match="Did you mean 'furs'"):
        pg.read_series(tmp_path / "book.xlsx", sheet="fur")


def test_a_missing_or_huge_file_is_refused_unread(tmp_path):
    with pytest.raises(pg.InputError, match="no file"):
        pg.read_series(tmp_path / "absent.csv")
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(limits.FILE_BYTES + 1)
    with pytest.raises(pg.InputError, match="the limit is 512 MiB"):
        pg.read_series(tmp_path / "huge.csv")


VALUE = st.floats(-1e12, 1e12, allow_subnormal=False)


@settings(max_examples=80)
@given(
    rows=st.lists(st.tuples(st.none() | VALUE, st.none() | VALUE), max_size=8),
    style=st.sampled_from([(",", "."), (";", "."), (";", ","), ("\t", ","), ("\t", "."), (" ", "."), (" ", ",")]),
    gap=st.sampled_from(["NA", "NaN", "-", "#N/A", ""]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    newline=st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_any_table_comes_back_as_it_was_written(tmp_path_factory, rows, style, gap, encoding, newline):
    (delimiter, decimal), rows = style, [(0.5, -2.25), *rows, (1.5, 3.0)]
    gap = gap or "NA" * (delimiter == " ")
    cells = [
        [str(1900 + i), *(gap if x is None else repr(x).replace(".", decimal) for x in row)]
        for i, row in enumerate(rows)
    ]
    path = tmp_path_factory.getbasetemp() / "table.txt"
    path.write_bytes(newline.join(delimiter.join(row) for row in [["year", "á", "b"], *cells]).encode(encoding))
    assert_series(pg.read_series(path), dict(zip("áb", np.array(rows, float).T, strict=True)), start=1900)


@settings(max_examples=300)
@given(
    st.lists(
        st.sampled_from([*'0123456789,;. \t\n\n\n"-#e', "NA", "year", "2020-01-05", "1/2/2020", "inf"]), max_size=30
    )
)
def test_any_text_is_read_or_refused_in_words(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "junk.csv"
    path.write_text("".join(pieces))
    try:
        found = pg.read_series(path)
    except pg.InputError as error:
        assert str(error).endswith(".")
    else:
        assert all(series.count() and series.index.is_monotonic_increasing for series in found.values())
