"""Pictures, tables and one-file reports."""
