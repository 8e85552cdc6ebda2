"""Random rigid motions, for facts that hold in any pose."""

import numpy as np


def posed(thing, seed):
    rng = np.random.default_rng(seed)
    return thing.rotate(rng.uniform(0, 360), rng.normal(size=3)).translate(30 * rng.normal(size=3))
