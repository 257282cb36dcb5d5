"""Studies of what fits find where the truth is known."""
