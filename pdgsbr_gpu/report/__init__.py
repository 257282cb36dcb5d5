"""Results for a reader: tables, text and the HTML page."""
