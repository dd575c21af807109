"""Random people, robots, animals, chairs and tables, from realistic to toy-like.

They are crude, but their labels are exact, and they cover proportions that the real data lacks. The
furniture keeps the classifier from taking whatever is blocky for a robot.
"""

import numpy as np
from block_builder import BlockBuilder
from named_shapes import NamedShape

from meshseg._arrays import unit

_BOXY = (0.01, 0.08, 0.2)
_ANY_STYLE = (0.01, 0.01, 0.08, 0.3, 0.6, 0.8, 1, 1)
#: The shapes of successive seeds, which repeat.
_CATEGORIES = 3 * ("humanoid", "humanoid", "quadruped") + ("quadruped", "chair", "table")


def generate_shape(seed: int, category: str | None = None) -> NamedShape:
    """Build a humanoid, a quadruped, a chair or a table. By default the seed chooses which."""
    category = category or _CATEGORIES[seed % len(_CATEGORIES)]
    builder = BlockBuilder(seed, _BOXY if category in ("chair", "table") else _ANY_STYLE)
    builds = {"humanoid": _humanoid, "quadruped": _quadruped, "chair": _chair, "table": _table}
    builds[category](builder)
    return builder.finish(category)


def _humanoid(b: BlockBuilder) -> None:
    """Lengths are in units of the torso's length."""
    between, cartoon = b.rng.uniform, b.rng.random()  # a `cartoon` of 0 gives an adult
    width = between(0.26, 0.4) + 0.2 * cartoon
    depth = between(0.17, 0.25) + 0.25 * cartoon * b.rng.random()
    head = (0.21 + 0.65 * cartoon**1.5 * between(0.6, 1)) * between(0.85, 1.15, 3)
    b.blob("torso", (0, 0.5, 0), (width, 0.53, depth))
    if b.chance(0.2):  # a giant or a robot, with a broad chest and a small head
        head, width = between(0.13, 0.24, 3), width * between(1.1, 1.6)
        b.blob("torso", (0, 0.72, 0), (width, 0.33, depth * between(1.2, 1.8)))
    if b.chance(0.4):
        belt = (0, 0.2, 0), (width * 1.1, 0.07, depth * 1.1)
        backpack = (0, 0.6, -depth), (width * 0.8, 0.3, 0.22)
        cape = (0, 0.3, -depth - 0.03), (width * 1.2, 0.68, 0.03)
        b.blob("torso", *(belt, backpack, cape)[b.rng.integers(3)])
    _human_head(b, np.array([0, 0.97 + head[1] + 0.06 * (1 - cartoon), 0.03]), head)
    _human_limbs(b, width, cartoon)


def _human_head(b: BlockBuilder, center: np.ndarray, radii: np.ndarray) -> None:
    between, size = b.rng.uniform, radii.mean()
    b.blob("head", center, radii)
    if b.chance(0.8):  # a nose and eyes
        b.blob("head", center + radii * [0, -0.15, 0.97], radii * between(0.08, 0.2))
        for side in (-1, 1):
            b.blob("head", center + radii * [0.38 * side, 0.15, 0.88], radii * 0.14)
    if b.chance(0.45):
        hair, hat = ((0, 0.25, -0.2), (1.1, 0.95, 1.05)), ((0, 0.65, 0), (1.6, 0.12, 1.6))
        offset, scale = hair if b.chance(0.6) else hat
        b.blob("head", center + radii * offset, radii * scale)
    length, girth, rise = size * between(0.6, 1.7), size * between(0.1, 0.35), between(-1.5, 2)
    if b.chance(0.2):  # a ponytail
        b.bone("head", center + radii * [0, 0.2, -0.9], (0, min(rise, 0.3), -1), length, girth)
    elif b.chance(0.3):  # pigtails, horns or long ears
        for side in (-1, 1):
            root = center + radii * 0.9 * unit(np.array([side, max(rise, 0), -0.2]))
            b.bone("head", root, (side * 0.7, rise, -0.1), length, girth)


def _human_limbs(b: BlockBuilder, width: float, cartoon: float) -> None:
    rng, between = b.rng, b.rng.uniform
    arm, leg = between(0.85, 1.15, 2) * [0.5 - 0.18 * cartoon, 0.72 - 0.5 * cartoon]
    girth = between(0.06, 0.12) + 0.07 * cartoon + 0.08 * (b.roundness < 0.1) * rng.random()
    drop, wobble = rng.choice([0, 0, 0.6, 0.9, 1.2, 1.4, 1.57]), rng.choice([0, 0, 0.1, 0.4])
    hand, thigh = girth * between(1, 1.6), min(girth * between(1.1, 1.6), 0.49 * width)
    hip, has_extremities, has_pads = between(0.5, 0.6), b.chance(0.7), b.chance(0.2)
    for side in (-1, 1):
        shoulder = np.array([side * (width + 0.9 * girth * np.sin(drop) ** 4), 0.87, 0])
        reach = [side * np.cos(drop), -np.sin(drop), 0] + wobble * rng.normal(size=3)
        elbow = b.bone("arm", shoulder, reach, arm, girth)
        reach += wobble * rng.normal([0, 0, 1.5])
        wrist = b.bone("arm", elbow, reach, 0.9 * arm, 0.9 * girth)
        stride = [0.05 * side, -1, 0] + wobble / 2 * rng.normal(size=3)
        knee = b.bone("leg", np.array([side * width * hip, 0.05, 0]), stride, leg, thigh)
        ankle = b.bone("leg", knee, (0, -1, -wobble * rng.random()), leg, 0.85 * thigh)
        if has_pads:
            b.blob("arm", shoulder + np.r_[side * girth, 0.03, 0], np.full(3, 1.7 * girth))
        if has_extremities:
            b.bone("hand", wrist, reach, 1.5 * hand, hand)
            b.bone("hand", wrist, unit(reach) + np.r_[0, 0, 1], 1.7 * hand, 0.35 * hand)
            b.blob("foot", ankle + np.r_[0, -0.05, 0.6 * thigh], (0.9 * thigh, 0.09, 1.7 * thigh))


def _quadruped(b: BlockBuilder) -> None:
    """Lengths are in units of the torso's length."""
    rng, between, cartoon = b.rng, b.rng.uniform, b.rng.random()
    width, depth = between([0.14, 0.18], [0.24, 0.27]) + 0.18 * cartoon
    b.blob("torso", (0, 0, 0), (width, 0.53, depth), (0, 0, 1))
    head = (0.11 + 0.3 * cartoon * between(0.3, 1)) * between(0.85, 1.2, 3)
    nape, rise = np.array([0, 0.3 * depth, 0.42]), np.array([0, between(0, 1.6), 1])
    if b.chance(0.5):
        length = between(0.15, 0.5) * (1.2 - cartoon)
        nape = b.bone("neck", nape, rise, length, 0.7 * min(head[0], width))
    _animal_head(b, nape + unit(rise) * head * 0.7, head)
    rump, lift = np.array([0, 0.4 * depth, -0.48]), between(-2, 1.5)
    b.bone("tail", rump, (0, lift, -1), between(0.08, 0.7), between(0.02, 0.08))
    leg, wobble = between(0.15, 0.35) * (1.2 - 0.8 * cartoon), rng.choice([0, 0, 0.2])
    girth = min(between(0.04, 0.08) + 0.07 * cartoon, 0.45 * width)
    for side, end in ((-1, -1), (-1, 1), (1, -1), (1, 1)):
        hip = np.array([side * 0.85 * (width - girth), -0.5 * depth, 0.3 * end])
        knee = b.bone("leg", hip, (0, -1, wobble * rng.normal()), leg + 0.3 * depth, 1.15 * girth)
        b.bone("leg", knee, (0, -1, wobble * rng.normal()), leg, girth)


def _animal_head(b: BlockBuilder, center: np.ndarray, radii: np.ndarray) -> None:
    between, size = b.rng.uniform, radii[0]
    b.blob("head", center, radii)
    length = between(0.4, 2.2)  # a long snout is a thin one
    mouth, droop = center + radii * [0, -0.2, 0.6], between(0, 0.9)
    b.bone("head", mouth, (0, -droop, 1), size * length, size * (0.65 - 0.2 * length))
    ear, tilt = size * between([0.15, 0.25, 0.08], [0.6, 0.8, 0.2]), between(0.2, 2.5)
    for side in (-1, 1):
        b.blob("head", center + radii * [0.55 * side, 0.25, 0.75], radii * 0.13)
        outward = unit(np.array([side * tilt, 1, 0]))
        b.blob("ear", center + outward * (0.85 * radii + 0.8 * ear[1]), ear, outward)


def _chair(b: BlockBuilder) -> None:
    """Lengths are in units of the seat's width."""
    between = b.rng.uniform
    depth, thickness, post = between([0.42, 0.04, 0.04], [0.55, 0.14, 0.11])
    height, panel, has_arms = between(0.8, 1.4), between(0.15, 0.4), b.chance(0.3)
    b.blob("seat", (0, 0, 0), (0.5, thickness, depth))
    _legs(b, 0.46 - post, depth - post - 0.02, between(0.4, 1), post)
    b.blob("backrest", (0, height - panel, post - depth), (0.48, panel, between(0.5, 1.3) * post))
    for x in (post - 0.48, 0.48 - post):
        b.bone("backrest", np.array([x, 0, post - depth]), (0, 1, 0), height, 0.9 * post)
        if has_arms:
            top = b.bone("armrest", np.array([x, 0, depth - post]), (0, 1, 0), 0.45, 0.8 * post)
            b.bone("armrest", top, (0, 0, -1), 2 * (depth - post), 0.8 * post)


def _table(b: BlockBuilder) -> None:
    depth, thickness, post = b.rng.uniform([0.25, 0.015, 0.02], [0.5, 0.07, 0.07])
    b.blob("top", (0, 0, 0), (0.5, thickness, depth))
    _legs(b, 0.47 - post, depth - post - 0.03, b.rng.uniform(0.3, 0.8), post)


def _legs(b: BlockBuilder, x: float, z: float, length: float, radius: float) -> None:
    for corner in np.array([(x, 0, z), (-x, 0, z), (x, 0, -z), (-x, 0, -z)]):
        b.bone("leg", corner, (0, -1, 0), length, radius)
