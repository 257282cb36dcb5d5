"""The data, rivals, timers and tables that the benchmarks share."""
