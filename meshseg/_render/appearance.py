"""Converts a mesh's colours and textures to the per-vertex form that a graphics card needs."""

from dataclasses import dataclass, replace

import numpy as np
from PIL import Image

from meshseg._arrays import Floats, Indices, Ints
from meshseg._render.scene import Scene
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import by_material, colors_at, decode_texture, image_coordinates
from meshseg._shapes.polygons import at_corners

#: Textures are reduced to at most this many texels a side, which every graphics card supports.
_MAX_TEXTURE_SIZE = 4096


@dataclass(frozen=True, eq=False)
class Appearance:
    """A scene with its mesh's appearance: the vertex colour, times the texel if there is one."""

    #: The same triangles in the same order, with vertices duplicated at colour and UV seams.
    scene: Scene
    #: (v, 3) uint8.
    colors: Ints
    #: (v, 2): texture coordinates. The second runs upward, and textures repeat.
    uv: Floats
    #: (t,): each triangle's index in `images`, or -1 if it has no texture.
    image_index: Indices
    #: The textures, each (height, width, 3) uint8 with the top row first.
    images: list[Ints]


def build_appearance(mesh: Mesh, scene: Scene) -> Appearance:
    """Attach the mesh's colours and textures to a scene that was built from it."""
    corners = match_corners(mesh, scene)
    colors, uv = np.empty((*corners.shape, 3), np.uint8), np.zeros((*corners.shape, 2), np.float32)
    image_index, images, index_of = np.full(len(corners), -1), list[Ints](), dict[object, int]()
    corner_colors = at_corners(mesh, "color") if "color" not in mesh.face_data else None
    for material, faces in by_material(mesh, scene.element):
        texels = decode_texture(material.texture)
        coordinates = None if texels is None else image_coordinates(mesh, material, corners[faces])
        if texels is None or coordinates is None:
            continue
        wrap = material.mapping.wrap
        if (key := (material.texture, wrap)) not in index_of:
            index_of[key] = len(images)
            images.append(_bake_tile(texels, wrap))
        tint = np.clip(material.color[:3], 0, 1) if material.tints and material.color else 1.0
        base = np.full(3, 255) if corner_colors is None else corner_colors[corners[faces], :3]
        colors[faces], image_index[faces] = tint * base, index_of[key]
        uv[faces] = _to_tile_uv(np.nan_to_num(coordinates), wrap)
    untextured = np.flatnonzero(image_index < 0)
    for corner, barycentric in enumerate(np.eye(3)):
        weights = np.broadcast_to(barycentric, (len(untextured), 3))
        colors[untextured, corner] = np.rint(255 * colors_at(mesh, corners[untextured], weights))
    colors, uv = colors.reshape(-1, 3), uv.reshape(-1, 2)
    scene, vertex_corners = _split_at_seams(scene, colors, uv)
    return Appearance(scene, colors[vertex_corners], uv[vertex_corners], image_index, images)


def _split_at_seams(scene: Scene, colors: Ints, uv: Floats) -> tuple[Scene, Indices]:
    """Duplicate vertices whose corners differ, and also return a corner of each new vertex."""
    assert scene.triangles is not None and scene.normals is not None
    vertex = scene.triangles.ravel()
    reference = np.zeros(len(scene.positions), np.int64)  # one corner of each vertex
    reference[vertex] = np.arange(len(vertex))
    is_seam = (colors != colors[reference][vertex]).any(axis=1)
    is_seam |= (uv != uv[reference][vertex]).any(axis=1)
    split, corners = vertex.copy(), np.r_[reference, np.flatnonzero(is_seam)]
    split[is_seam] = np.arange(len(reference), len(corners))
    source, triangles = vertex[corners], split.reshape(-1, 3)
    positions, normals = scene.positions[source], scene.normals[source]
    scene = replace(scene, positions=positions, normals=normals, triangles=triangles)
    return replace(scene, is_inlier=scene.is_inlier[source], input_positions=None), corners


def match_corners(mesh: Mesh, scene: Scene) -> Indices:
    """For each corner (t, 3) of the scene's triangles, the nearest corner of its input polygon."""
    assert scene.input_positions is not None
    positions = scene.input_positions[scene.triangles]
    starts, sizes = mesh.offsets[scene.element], np.diff(mesh.offsets)[scene.element]
    nearest, minimum = np.repeat(starts[:, None], 3, axis=1), np.full((len(starts), 3), np.inf)
    faces = np.arange(len(starts))
    for i in range(sizes.max()):  # try corner i of every polygon that has one
        faces = faces[sizes[faces] > i]
        offsets = positions[faces] - mesh.vertices[mesh.corners[starts[faces] + i], None]
        squares = np.einsum("tcd,tcd->tc", offsets, offsets)
        nearest[faces] = np.where(squares < minimum[faces], starts[faces, None] + i, nearest[faces])
        minimum[faces] = np.minimum(squares, minimum[faces])
    return nearest


def _bake_tile(texels: Ints, wrap: tuple[str, ...]) -> Ints:
    """Bake mirrored wrapping into the image, so that plain repetition displays it correctly."""
    texels = texels[..., :3]
    if wrap[0] == "mirror":
        texels = np.hstack([texels, texels[:, ::-1]])
    if wrap[1] == "mirror":
        texels = np.vstack([texels[::-1], texels])
    image = Image.fromarray(np.ascontiguousarray(texels))
    image.thumbnail((_MAX_TEXTURE_SIZE, _MAX_TEXTURE_SIZE))
    return np.array(image)


def _to_tile_uv(uv: Floats, wrap: tuple[str, ...]) -> Floats:
    """Convert texture coordinates to those of the image from `_bake_tile`."""
    uv = np.where(np.equal(wrap, "clamp"), uv.clip(0, 1), uv.clip(-1e6, 1e6))
    return uv / np.where(np.equal(wrap, "mirror"), 2, 1)
