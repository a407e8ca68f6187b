"""The path-based master, its columns and their sources."""
