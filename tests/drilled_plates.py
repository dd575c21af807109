"""Plates with holes of known size, among slots, pockets and bosses that are not holes."""

import numpy as np
from manifold3d import CrossSection, JoinType, Manifold
from scipy.spatial.transform import Rotation

#: The distance between features, and the width of the plate.
PITCH = 24
FEATURES = """through blind tipped counterbored twice_counterbored countersunk opposed
slot blind_slot pocket boss crossed crossed_evenly crossed_blind""".split()  # noqa: SIM905


def rod(diameter, low, high, sides, top=None):
    """A cylinder along z between two heights, or a cone if the `top` diameter is given."""
    radii = diameter / 2, (diameter if top is None else top) / 2
    return Manifold.cylinder(high - low, *radii, sides).translate((0, 0, low))


def feature(name, rng, height, sides):
    """Return the solid to subtract at the z axis, and (diameter, depth, through) of its holes."""
    d, depth = rng.uniform(2.5, 7), rng.uniform(0.2, 0.4) * height
    bore, wide = rod(d, -1, height + 1, sides), d * rng.uniform(1.3, 2)
    recess = rod(wide, height - depth, height + 1, sides)
    if name == "through":
        return bore, [(d, height, True)]
    if name == "blind":
        return recess, [(wide, depth, False)]
    if name == "tipped":
        tip = rod(d, 0, 0.3 * d, sides, 0).mirror((0, 0, 1)).translate((0, 0, height - depth))
        return (tip + rod(d, height - depth, height + 1, sides)).hull(), [(d, depth, False)]
    if name == "counterbored":
        return bore + recess, [(d, height - depth, True), (wide, depth, True)]
    if name == "twice_counterbored":
        both = [(d, height - 2 * depth, True), (wide, depth, True), (wide, depth, True)]
        return bore + recess + rod(wide, -1, depth, sides), both
    if name == "countersunk":
        cone = rod(d / 2, height - 1.5 - d / 4, height + 1, sides, d + 5)
        return bore + cone, [(d, height - 1.5, True)]
    if name == "opposed":
        return recess + rod(wide, -1, depth, sides), [(wide, depth, False)] * 2
    if name in ("slot", "blind_slot"):
        end = bore if name == "slot" else rod(d, height - depth, height + 1, sides)
        return (end + end.translate((rng.uniform(1, 7), 0, 0))).hull(), []
    if name == "pocket":
        outline = CrossSection.square(rng.uniform(2, 10, 2), True)
        outline = outline.offset(d / 2, JoinType.Round, 2, sides)
        return outline.extrude(height).translate((0, 0, height - depth)), []
    if name == "boss":
        return Manifold(), []
    thin = d if name == "crossed_evenly" else d * rng.uniform(0.4, 0.8)
    end_y = PITCH * 0.3 if name == "crossed_blind" else PITCH
    side = rod(thin, -PITCH, end_y, sides).rotate((-90, 0, 0)).translate((0, 0, height / 2))
    length = PITCH / 2 + min(end_y, PITCH / 2)
    return bore + side, [(d, height, True), (thin, length, end_y == PITCH)]


def drilled_plate(seed, names=None, sides=None):
    """Return the vertices, triangles and holes of a randomly posed plate with a row of features."""
    rng = np.random.default_rng(seed)
    names = rng.choice(FEATURES, 7) if names is None else names
    sides, height = sides or int(rng.choice([12, 16, 24, 32, 48, 64, 100])), rng.uniform(9, 16)
    plate, holes = Manifold.cube((PITCH * len(names), PITCH, height)), []
    for i, name in enumerate(names):
        at = (PITCH * (i + 0.5), PITCH / 2, 0)
        cut, new_holes = feature(name, rng, height, sides)
        plate -= cut.translate(at)
        if name == "boss":
            plate += rod(8, 1, height + 5, sides).translate(at)
        holes += new_holes
    mesh, rotation = plate.to_mesh64(), Rotation.from_quat(rng.normal(size=4)).as_matrix()
    vertices = np.array(mesh.vert_properties)[:, :3] @ rotation + rng.uniform(-50, 50, 3)
    return vertices, np.array(mesh.tri_verts, int), holes


def mismatches(found, holes, rtol=0.01):
    """Return the true holes that were not found, and the found holes that match no true one."""
    spurious, missed = [(each["diameter"], each["depth"], each["through"]) for each in found], []
    for hole in holes:
        matches = [each for each in spurious if np.allclose(each, hole, rtol, 0)]
        spurious.remove(matches[0]) if matches else missed.append(hole)
    return missed, spurious
