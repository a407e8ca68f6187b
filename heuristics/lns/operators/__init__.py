"""Ruin operators, one a file. Every file here joins the search, under its own name.

Each has a kernel ``ruin(s, t, position, link)``, which calls `take` for the blocks to take out and
changes nothing else. The walk stands at ``position`` of train ``t``; ``link`` is the position
from which one of the links beside it leaves.

Operators are drawn in proportion to their ``weight(parameters)``, or to 1 if a file has none.
"""
