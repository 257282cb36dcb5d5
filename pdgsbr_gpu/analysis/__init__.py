"""Summaries, convergence and comparison, from traces alone."""
