"""Sweep specs, and scripts that start Dask clusters for them."""
