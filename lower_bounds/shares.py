"""How much of one train a block takes up, rounded in ways that no legal load can exceed."""

import numpy as np

from tdop_core.rail_arrays import Floats

# Rounding error must never lift a share: a load that fits exactly has to stay within 1.
_SAFETY = 1e-9


def share(size: Floats, limit: Floats) -> Floats:
    return np.divide(size, limit, out=np.zeros(np.broadcast(size, limit).shape), where=limit > 0)


def fekete_schepers(shares: Floats, k: int) -> Floats:
    """A dual feasible function: if shares add up to at most 1, so do their images.

    It is ``floor((k + 1) x) / k``, except at multiples of ``1 / (k + 1)``, which stay as they are.
    """
    steps = (k + 1) * shares
    nearest = np.rint(steps)
    return np.where(np.abs(steps - nearest) < _SAFETY, nearest / (k + 1), np.floor(steps) / k)


def rounded_shares(length: Floats, weight: Floats, blocks_per_train: int) -> list[Floats]:
    """Weights for the blocks on one link such that those of any one train add up to at most 1."""
    found = [np.full(len(length), 1 / max(blocks_per_train, 1))]
    for shares in (length, weight):
        found += [shares, *(fekete_schepers(shares, k) for k in (1, 2, 3))]
    # Solvers drop tiny coefficients in their own ways; dropping them here is safe.
    return [np.where(weights < 1e-6, 0.0, weights) for weights in found]
