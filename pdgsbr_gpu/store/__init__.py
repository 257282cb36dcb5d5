"""Zarr arrays, checkpoints and the lease. Nothing here knows of samplers; see docs/reference/store.md."""
