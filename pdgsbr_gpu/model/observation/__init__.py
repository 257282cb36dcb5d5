"""Values that are not their states: observation error, counts and gaps. docs/observation.md has the model."""
