"""The steps on allocations, weights and precisions, as in kernels/noise."""
