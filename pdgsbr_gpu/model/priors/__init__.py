"""The prior as its user states it, and each of its parts as numbers."""
