"""Zarr arrays, checkpoints and the lease. Nothing here knows of samplers; docs/store.md describes the format."""
