"""How a ruin operator names the blocks to take out."""

from heuristics.compiling.compiler import kernel
from heuristics.plan.state import State


@kernel
def take(s: State, b: int) -> None:
    """List a block for this move, once. It stays aboard until the ruin is complete."""
    if s.blocks[b].ruined_in != s.progress.move:
        s.blocks[b].ruined_in = s.progress.move
        s.ruined[s.progress.ruined] = b
        s.progress.ruined += 1
