"""Zarr traces and checkpoints; docs/store.md describes the format."""
