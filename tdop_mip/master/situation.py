"""What a column source is given."""

import random
from dataclasses import dataclass, field

from tdop_core.plan import Plan
from tdop_core.rail_arrays import RailArrays
from tdop_mip.master.guide import Guide
from tdop_mip.master.leg_model import Prices
from tdop_mip.master.shapes import Shapes
from tdop_mip.master.trains import TrainColumn


@dataclass
class Situation:
    rail: RailArrays  # the instance, or the region being planned anew
    rng: random.Random
    plan: Plan  # the best so far
    other_plans: list[Plan]
    guide: Guide | None
    shapes: Shapes
    sources: dict[TrainColumn, str]  # the pool, with the source that first proposed each train
    in_use: dict[TrainColumn, float] = field(default_factory=dict)  # in the last LP
    prices: Prices | None = None  # from the last LP
