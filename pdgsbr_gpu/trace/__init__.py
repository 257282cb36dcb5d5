"""What a trace holds, and how it lies in a store: for a run to write, and for analysis to read."""
