"""A grid over alpha from a few runs; see docs/reweighting.md."""
