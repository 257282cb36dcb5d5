"""Values that are not their states: observation error, counts and gaps. docs/reference/observation.md has the model."""
