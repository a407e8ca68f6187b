"""The settings of `lns`."""

from dataclasses import dataclass

from heuristics.lns.operator_table import OPERATORS
from heuristics.plan.state import TUNING, State


@dataclass(frozen=True)
class Tuning:
    """Temperatures are multiples of the instance's cost scale. The benchmark varies the rest."""

    hot: float = 0.5
    cold: float = 0.025
    most_ruined: int = 12
    left_out: tuple[str, ...] = ()  # ruin operators, by file name
    missed_rate: float = 0.1
    split_rate: float = 0.6
    discount_rate: float = 0.6
    noise_rate: float = 0.08
    empty_trains: bool = True
    joins: bool = True
    splice: bool = True
    graft_share: float = 0.6  # of the budget

    def apply_to(self, state: State) -> None:
        for name in TUNING.names or ():
            state.tuning[name] = getattr(self, name)
        used = [name not in self.left_out for name in OPERATORS]
        state.operator_rates[: len(used)] = [is_used / sum(used) for is_used in used]
