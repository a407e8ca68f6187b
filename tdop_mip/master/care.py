"""How much care a cycle of the master takes."""

from typing import NamedTuple


class Care(NamedTuple):
    patience: float  # the share of the guide's time in which it seeks the best leaf; then it dives
    guide_gap: float
    pricing_rounds: int
    shortlist: int  # of the priced trains, for the MIP
    mip_gap: float


THOROUGH = Care(patience=0.6, guide_gap=0.001, pricing_rounds=4, shortlist=70, mip_gap=0.0)
REGIONAL = THOROUGH._replace(patience=0.0, mip_gap=1e-4)
# On a larger instance as a whole, a MIP over many trains takes too long to find any new plan.
HASTY = Care(patience=0.0, guide_gap=0.01, pricing_rounds=1, shortlist=25, mip_gap=0.003)
FIRST_PLAN = HASTY._replace(mip_gap=0.02)
