"""Zarr arrays, checkpoints and the claim. Nothing here knows of samplers; docs/store.md describes the format."""
