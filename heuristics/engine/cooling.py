"""The four parameters of the paper's annealing."""

import math
from dataclasses import dataclass

from tdop_core.errors import InputError
from tdop_core.validation import number_fault

PAPER_CYCLE_LENGTH = 1000


@dataclass(frozen=True)
class Cooling:
    """The temperature starts high and is multiplied by ``factor`` until it is below the final one.

    It drops after ``cycle_length`` moves in a row without a new best plan. Left at None, that is
    the paper's 1,000 if no time limit or number of iterations is given; if one is, the
    temperatures share it equally instead. With both, whichever comes first ends a temperature.
    """

    start_temperature: float = 30_000.0
    final_temperature: float = 100.0
    factor: float = 0.9
    cycle_length: int | None = None

    def __post_init__(self) -> None:
        problems = [
            f"the {name.replace('_', ' ')} {cause}"
            for name, value in vars(self).items()
            if (name, value) != ("cycle_length", None)
            and (
                cause := number_fault(value, name == "cycle_length")
                or (not value and "must be above 0")
            )
        ]
        if not problems and self.factor >= 1:
            problems.append(f"the cooling factor must be below 1, not {self.factor}")
        if not problems and self.final_temperature > self.start_temperature:
            problems.append("the final temperature must not be above the start temperature")
        if problems:
            raise InputError(problems)

    @property
    def _levels(self) -> int:
        drop = math.log(self.final_temperature) - math.log(self.start_temperature)
        return 1 + int(drop / math.log(self.factor))
