"""Turns the features of cells into logits."""

from meshseg._arrays import Floats


def judge(features: dict[str, Floats]) -> Floats:
    """(cells,): kernel regression on the marks, less what one mark alone would overreach."""
    return 8 * (features["regression 0.3"] - 0.4 * features["unopposed"])
