"""How well a fit predicts: densities, leave-one-out, held-out values and backtests."""
