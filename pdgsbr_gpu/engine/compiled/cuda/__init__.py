"""The `cuda` backend: the kernels on a GPU, through CuPy."""
