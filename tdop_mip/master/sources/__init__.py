"""Where the master's trains come from, one source a file.

Each has a function ``propose(situation)`` that yields `TrainColumn`s. It is called before the
first LP, when ``situation.prices`` is None, and after each LP.
"""

SOURCES = ("annealing", "crew_segments", "variants", "pricing")
