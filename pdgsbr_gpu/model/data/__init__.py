"""The series of a model: converted, transformed, cut into transitions, and standardised."""
