"""`Result`, its summary and its files."""
