"""Random numbers whose generator lives in the state, so that a seed fixes a search."""

from numpy import uint64

from heuristics.compiling.compiler import kernel
from heuristics.plan.state import State


@kernel
def uniform(s: State) -> float:
    """In [0, 1), by SplitMix64 (Steele, Lea and Flood, 2014)."""
    s.progress.random += uint64(0x9E3779B97F4A7C15)
    bits = s.progress.random
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return ((bits ^ (bits >> uint64(31))) >> uint64(11)) / 2.0**53


@kernel
def below(s: State, count: int) -> int:
    return int(uniform(s) * count)
