"""Comparisons of methods: running them, keeping their runs, and summing them up."""
