"""The accuracy of part names and of sides, each given for every face."""

import numpy as np

#: Rigs disagree on where these parts begin, so each is scored as the part that it is attached to.
BODY_GROUPS = {"hand": "arm", "foot": "leg", "ear": "head", "neck": "head"}


def body_groups(parts: np.ndarray) -> np.ndarray:
    """Replace the parts of a character by its head, torso, arm, leg and tail."""
    names, index = np.unique(parts, return_inverse=True)
    return np.array([BODY_GROUPS.get(name, name) for name in names])[index]


def name_accuracy(found: np.ndarray, truth: np.ndarray, areas: np.ndarray) -> float:
    """The fraction of the area with the right name. A true name of "" is left out."""
    return float(np.average(found == truth, weights=areas * (truth != "")))


def side_accuracy(found: np.ndarray, truth: np.ndarray, areas: np.ndarray) -> float:
    """Of the limbs' area that got a side, the fraction with the right one. "" is no side.

    It is 0 if less than half of that area got one.
    """
    limbs = areas * (truth != "")
    given = limbs * (found != "")
    if 2 * given.sum() < limbs.sum():
        return 0.0
    return float(np.average(found == truth, weights=given))
