"""Sparse linear problems, and the one adapter to HiGHS. Nothing here knows of trains."""
