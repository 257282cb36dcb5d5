"""Data from a model: with stated parameters, like a fit's, or from its prior."""
