"""From files and arrays to evenly spaced series with gaps."""
