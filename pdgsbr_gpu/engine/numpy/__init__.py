"""The `numpy` backend: the sampler as array code over rows. Each step has its twin in kernels/.

A row's draws must not depend on the rows around it. So every random number comes from the row's own
stream, and sums over ragged data use `bincount`, which adds in order.
"""
