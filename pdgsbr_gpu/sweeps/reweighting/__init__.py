"""A grid over alpha from a few runs; see docs/internals/reweighting.md."""
