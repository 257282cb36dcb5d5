"""The public data sets, with the check values that come with them."""

import numpy as np
import pytest

import pdgsbr_gpu as pg
from tests.helpers import needs_compiler, public_data

TABLES = [
    ("lynx.csv", {}, [114], [175334]),
    ("lynx_1942_utsData.csv", {}, [69, 114, 108, 108, 96, 85, 103, 108, 66, 57, 60], None),
    ("blowflies.csv", {"id": "set"}, [275, 111, 111, 361], [679168, 115443, 50754, 1261482]),
    ("FlourBeetle_LPA.csv", {"id": "Replicate", "value": "L"}, [19] * 4, [3161, 2802, 2391, 2864]),
    ("tribolium_data_pilot.xlsx", {"sheet": "all_data", "id": "Label", "value": "Adult"}, [10] * 24, None),
    ("tsdl_fox_hebron.dat", {}, [91], [7424]),
    ("tsdl_fox_nain.dat", {}, [91], [9264]),
    ("SN_y_tot_V2.0.csv", {"series": "spots"}, [323], [25316.7]),
    ("sunspot.year.csv", {}, [289], [14049.3]),
    ("santafe.dat", {}, [10093], [603880]),
    ("nist/Filip.dat", {}, [82, 82], None),
]


@pytest.mark.parametrize(("name", "options", "counts", "sums"), TABLES)
def test_check_values(name, options, counts, sums):
    data = pg.read_series(public_data(name), **options)
    assert [series.count() for series in data.values()] == counts
    assert sums is None or [series.sum() for series in data.values()] == pytest.approx(sums)


def test_gaps_and_interleaved_rows():
    assert np.isnan(pg.read_series(public_data("blowflies.csv"), id="set")["1"][109])
    assert np.isnan(pg.read_series(public_data("tsdl_fox_nain.dat"))["x1"].iloc[18])
    first, *_, last = pg.read_series(public_data(TABLES[4][0]), **TABLES[4][1]).values()
    assert (first.iloc[0], last.iloc[-1]) == (20, 606)


@needs_compiler
@pytest.mark.filterwarnings("ignore::pdgsbr_gpu.Notice")
@pytest.mark.parametrize(("name", "options"), [table[:2] for table in TABLES])
def test_each_table_fits(name, options):
    model = pg.Model(pg.read_series(public_data(name), **options), pg.Polynomial(2))
    trace = pg.sample(model, chains=2, draws=20, tune=20, replicas=1, progress=False)
    assert np.isfinite(trace["posterior"]["theta"]).all()
    assert np.isfinite(trace["predictions"]["noise"]).all()
