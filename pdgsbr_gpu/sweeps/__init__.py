"""Grids of scenarios, on Dask."""
