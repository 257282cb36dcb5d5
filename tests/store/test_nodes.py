"""The store's own reading and writing of chunks, against Zarr's."""

import numpy as np
import pytest
import zarr
from hypothesis import given
from hypothesis import strategies as st

import pdgsbr_gpu as pg
from pdgsbr_gpu.store.location import Location
from pdgsbr_gpu.store.nodes import ArrayNode, array_node, write_node
from tests.helpers import assert_same_draws, small_model

SIZES = {"scenario": 7, "draw": 9}


@given(
    dtype=st.sampled_from([float, int, bool, object]),
    chunks=st.fixed_dictionaries({dim: st.integers(1, 10) for dim in SIZES}),
    written=st.integers(1, 9),
    scenarios=st.sets(st.integers(0, 6), min_size=1),
    draws=st.tuples(st.integers(0, 9), st.integers(0, 12)).map(sorted),
)
def test_a_read_agrees_with_zarr(dtype, chunks, written, scenarios, draws):
    location, node = Location(None), array_node(SIZES, chunks, np.dtype(dtype), {})
    write_node(location, "a", node)
    array, values = ArrayNode(location, "a", node), np.arange(7 * written).reshape(7, written)
    array.write((values.astype(str) if dtype is object else values).astype(dtype), slice(0, 7), slice(0, written))
    index = np.array(sorted(scenarios)), slice(*draws)
    expected = zarr.open_array(location.zarr(), path="a")[...].astype(dtype)
    np.testing.assert_array_equal(array.read(), expected)
    np.testing.assert_array_equal(array.read(*index), expected[index])


@pytest.mark.filterwarnings("ignore")  # Zarr's, on consolidated metadata
def test_a_trace_that_xarray_saved_anew_still_opens(tmp_path):
    trace = pg.sample(small_model(), draws=10, tune=0, progress=False)
    trace.map_over_datasets(lambda group: group.drop_encoding()).to_zarr(tmp_path / "copy")
    copy = pg.open_trace(tmp_path / "copy")
    assert_same_draws(trace, copy)
    assert copy["posterior"]["theta"].sel(series="B", term="1").shape == (4, 10)
