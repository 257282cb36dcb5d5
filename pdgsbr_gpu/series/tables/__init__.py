"""Each kind of file, and each layout, as one plain table."""
