"""Cuts on one load group: inequalities that hold because its blocks fit its trains.

A family is a file with two functions. ``separate(group, point)`` yields the parameters of cuts
that the LP's point may break, each a tuple of integers. ``derive(group, parameters)`` gives the
inequality in exact integers, and must be valid for *any* parameters or raise ValueError: a
certificate's checker calls it on what it reads.
"""

FAMILIES = ["cover", "residual_capacity", "packing"]
