"""Decimal input as exact integers, for comparisons that floats would get wrong."""

import math
from collections.abc import Iterable
from fractions import Fraction
from functools import lru_cache


@lru_cache(maxsize=1 << 16)
def as_fraction(number: float) -> Fraction:
    """The decimal that was typed, not its binary approximation."""
    return Fraction(repr(float(number)))


def as_integers(numbers: Iterable[float]) -> tuple[list[int], int]:
    """The numbers times their common denominator, and that denominator."""
    fractions = [as_fraction(number) for number in numbers]
    scale = math.lcm(*(fraction.denominator for fraction in fractions))
    return [f.numerator * (scale // f.denominator) for f in fractions], scale
