"""The backends that run the C++ in kernels/: `native` and `cuda`, and what they share."""
