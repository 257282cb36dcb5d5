"""From draws of the parameters, or a stated truth, to values: forecasts, predictions and simulations."""
