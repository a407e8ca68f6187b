"""The Pyomo models: the path-based master with its columns, and the exact model."""
