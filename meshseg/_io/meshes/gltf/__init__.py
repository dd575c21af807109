"""Reads and writes glTF 2.0 and its binary container, GLB.

There are two writers. `scene_writing` keeps the input's scene graph, skins and animations, and
splits its meshes by segment. `flat_writing` builds a new scene from any shape.
"""

from collections.abc import Sequence

import numpy as np

from meshseg._arrays import Array
from meshseg._io.losses import quote_names, report_loss
from meshseg._io.meshes.gltf.asset import Asset, read_asset
from meshseg._io.meshes.gltf.compression import decompress
from meshseg._io.meshes.gltf.flat_writing import build_flat_scene
from meshseg._io.meshes.gltf.reading import build_shape, list_draws, rig_features
from meshseg._io.meshes.gltf.scene_writing import SegmentedScene
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Graph, Shape
from meshseg._shapes.attributes import as_3d, has_own_colors, positions


def read(source: Source) -> Shape:
    """Read the scene's triangles in world coordinates; or its points, if it has no triangles."""
    asset = read_asset(source)
    decompress(asset)
    return build_shape(asset, list_draws(asset))


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """Write one self-contained file, with its textures embedded."""
    if scene := _original_scene(shape, result, target):
        scene.build_whole().write(target)
        return
    if target.options.keep_scene:
        report_loss("the scene, which can be kept only for an unchanged shape read from glTF")
    build_flat_scene(as_3d(shape), result, target).write(target)


def write_scenes(result: Segmentation, targets: Sequence[Target]) -> bool:
    """Write each segment inside the input's scene, if that is to be kept. Return whether it was."""
    if not targets or targets[0].options.cap:
        return False
    if scene := _original_scene(result.shape, result, targets[0]):
        for builder, target in zip(scene.build_parts(), targets):
            builder.write(target)
    return scene is not None


def _original_scene(
    shape: Shape, result: Segmentation | None, target: Target
) -> SegmentedScene | None:
    """Recover the input's scene; None if it is not wanted, or the geometry has been changed."""
    if isinstance(shape, Graph) or "gltf" not in (originals := shape.metadata.get("whole", {})):
        return None
    asset, keep_scene = Asset(**originals["gltf"]), target.options.keep_scene
    if target.options.pivots or not (rig_features(asset) if keep_scene is None else keep_scene):
        return None
    draws = list_draws(asset)
    original = build_shape(asset, draws)
    if not _nearly_equal(positions(shape), positions(original)):
        return None
    if not np.array_equal(getattr(shape, "corners", ()), getattr(original, "corners", ())):
        return None
    changed = [
        name
        for table in ("point_data", "vertex_data", "face_data", "corner_data")
        for name, values in getattr(shape, table, {}).items()
        if not _nearly_equal(values, getattr(original, table).get(name, np.empty(0)))
    ]
    if changed:
        report_loss(f"the data {quote_names(changed)}, which is not the input's")
    return SegmentedScene(asset, draws, result, is_tinted=not has_own_colors(shape))


def _nearly_equal(a: Array, b: Array) -> bool:
    """Compare two arrays, allowing for the differences in rounding between machines."""
    if a.shape != b.shape or a.dtype != b.dtype:
        return False
    rounding = 4 * np.finfo(a.dtype).eps * np.nanmax(np.abs(a)) if a.dtype.kind == "f" else 0
    return np.array_equal(a, b) or np.allclose(a, b, rtol=0, atol=100 * rounding, equal_nan=True)
