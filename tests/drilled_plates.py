"""Plates with holes of known size, among slots, pockets and bosses that are none."""

import numpy as np
from manifold3d import CrossSection, JoinType, Manifold
from scipy.spatial.transform import Rotation

PITCH = 24
FEATURES = """through blind tipped counterbored twice_counterbored countersunk opposed
slot blind_slot pocket boss crossed crossed_evenly crossed_blind""".split()  # noqa: SIM905


def rod(diameter, low, high, sides, top=None):
    radii = diameter / 2, (diameter if top is None else top) / 2
    return Manifold.cylinder(high - low, *radii, sides).translate((0, 0, low))


def feature(name, rng, height, sides):
    """What to cut out round the z axis, and (diameter, depth, through) of each hole."""
    d, deep = rng.uniform(2.5, 7), rng.uniform(0.2, 0.4) * height
    bore, wide = rod(d, -1, height + 1, sides), d * rng.uniform(1.3, 2)
    sunk = rod(wide, height - deep, height + 1, sides)
    if name == "through":
        return bore, [(d, height, True)]
    if name == "blind":
        return sunk, [(wide, deep, False)]
    if name == "tipped":
        tip = rod(0, height - deep - 0.3 * d, height - deep, sides, d)
        return (tip + rod(d, height - deep, height + 1, sides)).hull(), [(d, deep, False)]
    if name == "counterbored":
        return bore + sunk, [(d, height - deep, True), (wide, deep, True)]
    if name == "twice_counterbored":
        both = [(d, height - 2 * deep, True), (wide, deep, True), (wide, deep, True)]
        return bore + sunk + rod(wide, -1, deep, sides), both
    if name == "countersunk":
        cone = rod(d / 2, height - 1.5 - d / 4, height + 1, sides, d + 5)
        return bore + cone, [(d, height - 1.5, True)]
    if name == "opposed":
        return sunk + rod(wide, -1, deep, sides), [(wide, deep, False)] * 2
    if name in ("slot", "blind_slot"):
        end = bore if name == "slot" else rod(d, height - deep, height + 1, sides)
        return (end + end.translate((rng.uniform(1, 7), 0, 0))).hull(), []
    if name == "pocket":
        outline = CrossSection.square(rng.uniform(2, 10, 2), True)
        outline = outline.offset(d / 2, JoinType.Round, 2, sides)
        return outline.extrude(height).translate((0, 0, height - deep)), []
    if name == "boss":
        return Manifold(), []
    thin = d if name == "crossed_evenly" else d * rng.uniform(0.4, 0.8)
    reach = PITCH * 0.3 if name == "crossed_blind" else PITCH
    side = rod(thin, -PITCH, reach, sides).rotate((-90, 0, 0)).translate((0, 0, height / 2))
    return bore + side, [
        (d, height, True),
        (thin, PITCH / 2 + min(reach, PITCH / 2), reach == PITCH),
    ]


def drilled(seed, names=None, sides=None):
    """Vertices, triangles and holes of a plate with a row of features, turned any way."""
    rng = np.random.default_rng(seed)
    names = rng.choice(FEATURES, 7) if names is None else names
    sides, height = sides or int(rng.choice([12, 16, 24, 32, 48, 64, 100])), rng.uniform(9, 16)
    plate, holes = Manifold.cube((PITCH * len(names), PITCH, height)), []
    for place, name in enumerate(names):
        at = (PITCH * (place + 0.5), PITCH / 2, 0)
        cut, own = feature(name, rng, height, sides)
        plate -= cut.translate(at)
        if name == "boss":
            plate += rod(8, 1, height + 5, sides).translate(at)
        holes += own
    mesh, turn = plate.to_mesh64(), Rotation.from_quat(rng.normal(size=4)).as_matrix()
    vertices = np.array(mesh.vert_properties)[:, :3] @ turn + rng.uniform(-50, 50, 3)
    return vertices, np.array(mesh.tri_verts, int), holes


def mismatches(found, holes, share=0.01):
    """The true holes that no found one matches, and then the found ones that are left."""
    left, missed = [(each["diameter"], each["depth"], each["through"]) for each in found], []
    for hole in holes:
        same = [each for each in left if np.allclose(each, hole, share, 0)]
        left.remove(same[0]) if same else missed.append(hole)
    return missed, left
