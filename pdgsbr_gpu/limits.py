"""The largest inputs accepted. Each is checked before anything of its size is allocated."""

SERIES = 2000
PAIRWISE_SERIES = 64  # noise="pairwise" has a measure for each pair
SUBSET_SERIES = 10  # noise="subsets" has 2^m - 1 measures
POINTS = 50_000_000  # over all series, gaps included
DEGREE = 20
LAG = 64
TERMS = 500
DESIGN_CELLS = 500_000_000  # points times terms
POOLED_CELLS = 10_000_000  # series times the square of the terms
FILE_BYTES = 512 * 2**20
HORIZON = 10_000
DRAWS = 10**9  # of each chain; and likewise any other count of sweeps
CHAINS = 65_536
REPLICAS = 32
SCENARIOS = 1_000_000
CONCENTRATION = 10_000  # or its prior mean. Beyond it, atoms would lie where no move reaches
