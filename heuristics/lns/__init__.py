"""Ruin-and-recreate annealing."""
