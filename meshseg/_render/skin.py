"""A mesh's own look, as a graphics card takes it: colours and textures at the vertices."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from meshseg._arrays import Floats, Ints
from meshseg._render.scene import Scene
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import by_material, colors_at, image_coordinates, pixels
from meshseg._shapes.polygons import at_corners

#: A texture is scaled down to at most this many texels a side, which every card can hold.
_LARGEST = 4096


@dataclass(frozen=True, eq=False)
class Skin:
    """What is shown is a vertex's colour times the texel, where a triangle has an image.

    Attributes
    ----------
    scene : the same triangles in the same order, with their vertices doubled at seams
    colors : (v, 3) uint8
    uv : (v, 2)
        v runs upward, and the image repeats.
    image : (t,)
        Each triangle's index in `images`, or -1.
    images : of (h, w, 3) uint8, top row first
    """

    scene: Scene
    colors: Ints
    uv: Floats
    image: Ints
    images: list[Ints]


def skin_of(mesh: Mesh, scene: Scene) -> Skin:
    """The skin for this scene of the mesh."""
    assert scene.triangles is not None and scene.normals is not None
    corners = _mesh_corners(mesh, scene)
    colors, uv = np.empty((*corners.shape, 3), np.uint8), np.zeros((*corners.shape, 2), np.float32)
    image, images, places = np.full(len(corners), -1), list[Ints](), dict[object, int]()
    own = at_corners(mesh, "color") if "color" not in mesh.face_data else None
    for material, rows in by_material(mesh, scene.element):
        texels = pixels(material.texture)
        at = None if texels is None else image_coordinates(mesh, material, corners[rows])
        if texels is None or at is None:
            continue
        wrap = material.mapping.wrap
        if (key := (material.texture, wrap)) not in places:
            places[key] = len(images)
            images.append(_tile(texels, wrap))
        tint = np.clip(material.color[:3], 0, 1) if material.tints and material.color else 1.0
        colors[rows] = tint * (np.full(3, 255) if own is None else own[corners[rows], :3])
        uv[rows], image[rows] = _on_tile(np.nan_to_num(at), wrap), places[key]
    bare = np.flatnonzero(image < 0)
    for corner, weights in enumerate(np.eye(3)):
        found = colors_at(mesh, corners[bare], np.broadcast_to(weights, (len(bare), 3)))
        colors[bare, corner] = np.rint(255 * found)

    colors, uv, vertex = colors.reshape(-1, 3), uv.reshape(-1, 2), scene.triangles.ravel()
    first = np.zeros(len(scene.positions), np.int64)  # one corner speaks for each vertex
    first[vertex] = np.arange(len(vertex))
    odd = np.flatnonzero(
        (colors != colors[first][vertex]).any(axis=1) | (uv != uv[first][vertex]).any(axis=1)
    )
    triangles, speaker = vertex.copy(), np.r_[first, odd]
    triangles[odd] = np.arange(len(first), len(speaker))
    old = vertex[speaker]
    split = replace(
        scene,
        positions=scene.positions[old],
        normals=scene.normals[old],
        framed=scene.framed[old],
        triangles=triangles.reshape(-1, 3),
        originals=None,
    )
    return Skin(split, colors[speaker], uv[speaker], image, images)


def _mesh_corners(mesh: Mesh, scene: Scene) -> Ints:
    """(t, 3): the corner of its polygon that is nearest to each corner of the scene's triangles."""
    assert scene.originals is not None
    places = scene.originals[scene.triangles]
    start, size = mesh.offsets[scene.element], np.diff(mesh.offsets)[scene.element]
    best, least = np.repeat(start[:, None], 3, axis=1), np.full((len(start), 3), np.inf)
    rows = np.arange(len(start))
    for step in range(size.max()):
        rows = rows[size[rows] > step]
        offsets = places[rows] - mesh.vertices[mesh.corners[start[rows] + step], None]
        gaps = np.einsum("tcd,tcd->tc", offsets, offsets)
        best[rows] = np.where(gaps < least[rows], start[rows, None] + step, best[rows])
        least[rows] = np.minimum(gaps, least[rows])
    return best


def _tile(texels: Ints, wrap: tuple[str, ...]) -> Ints:
    """An image that looks right when it merely repeats."""
    texels = texels[..., :3]
    if wrap[0] == "mirror":
        texels = np.hstack([texels, texels[:, ::-1]])
    if wrap[1] == "mirror":
        texels = np.vstack([texels[::-1], texels])
    image = Image.fromarray(np.ascontiguousarray(texels))
    image.thumbnail((_LARGEST, _LARGEST))
    return np.array(image)


def _on_tile(uv: Floats, wrap: tuple[str, ...]) -> Floats:
    uv = np.where(np.equal(wrap, "clamp"), uv.clip(0, 1), uv.clip(-1e6, 1e6))
    return uv / np.where(np.equal(wrap, "mirror"), 2, 1)
