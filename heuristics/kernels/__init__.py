"""Compiled code. Read `state` first, then `trains`: everything else is built on those two."""
