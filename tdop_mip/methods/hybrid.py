"""The default: a proof where one is in reach, and otherwise `lns` beside the relaxation."""

from tdop_mip.exact.sizes import is_small
from tdop_mip.methods import exact
from tdop_mip.methods.lns import search
from tdop_mip.solving.side_bound import bound_beside
from tdop_mip.solving.workbench import Workbench

# Beyond this the relaxation leaves a smaller gap than a proof that is not finished.
MOST_BLOCKS_TO_PROVE = 40


def run(bench: Workbench) -> None:
    if bench.options.bound is None:
        if is_small(bench.rail, MOST_BLOCKS_TO_PROVE):
            exact.run(bench)
            return
        bench.ledger.notes.append("exact: skipped, as the instance is too large for it")
    with bound_beside(bench, bench.options.bound or "mip"):
        search(bench, bench.clock, bench.iterations)
