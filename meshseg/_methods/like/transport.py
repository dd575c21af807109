"""Entropic optimal transport in which the example's masses are only a soft constraint.

This is the scaling algorithm of Chizat, Peyré, Schmitzer and Vialard, "Scaling Algorithms for
Unbalanced Optimal Transport Problems", Mathematics of Computation, 2018.
"""

import numpy as np

from meshseg._arrays import Floats

#: Sinkhorn iterations. The error shrinks by `marginal_weight / (marginal_weight + blur)` or better
#: in each.
_ITERATIONS = 12


def transport(
    cost: Floats, mass: Floats, targets: Floats, blur: float, marginal_weight: float
) -> Floats:
    """(n, m): the fraction of each of n sources that goes to each of m targets.

    `mass` (n,) and `targets` (m,) each sum to 1. `blur` weights the entropy, and `marginal_weight`
    the Kullback-Leibler divergence between what the targets receive and their own mass.
    """
    kernel = np.exp(np.maximum((cost.min(axis=1, keepdims=True) - cost) / blur, -30))
    mass, scaling = mass.astype(kernel.dtype), (targets := targets.astype(kernel.dtype))
    for _ in range(_ITERATIONS if marginal_weight else 0):
        demand = (mass / (kernel @ scaling)) @ kernel
        scaling = targets * demand ** (-marginal_weight / (marginal_weight + blur))
    kernel *= scaling
    return kernel / kernel.sum(axis=1, keepdims=True)
