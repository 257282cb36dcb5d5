"""The sampler: a batch of rows, and the backends that advance it."""
