"""How much of one train a block takes up."""

import numpy as np

from tdop_core.rail_arrays import Floats


def share(size: Floats, limit: Floats) -> Floats:
    return np.divide(size, limit, out=np.zeros(np.broadcast(size, limit).shape), where=limit > 0)
