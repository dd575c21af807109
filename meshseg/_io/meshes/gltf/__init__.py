"""glTF 2.0 and its binary form GLB."""

from collections.abc import Sequence

import numpy as np

from meshseg._io.losses import leave_behind, listed
from meshseg._io.meshes.gltf.asset import Asset, asset_of
from meshseg._io.meshes.gltf.compression import decompress
from meshseg._io.meshes.gltf.dividing import Division
from meshseg._io.meshes.gltf.flat import flattened
from meshseg._io.meshes.gltf.reading import drawn_in, is_rigged, shape_of
from meshseg._io.source import Source
from meshseg._io.target import Target
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph, Mesh, Shape
from meshseg._shapes.attributes import has_own_colors, in_space, positions


def read(source: Source) -> Shape:
    """Every instance in the scene, in its place: the triangles, or else the points."""
    asset = asset_of(source)
    decompress(asset)
    return shape_of(asset, drawn_in(asset))


def write(shape: Shape, result: Segmentation | None, target: Target) -> None:
    """One file that holds everything, textures too."""
    if division := _division(shape, result, target):
        division.whole().write(target)
        return
    if target.options.keep_scene:
        leave_behind("the scene, since only a shape as it was read from glTF has one to keep")
    flattened(in_space(shape), result, target.paint).write(target)


def write_scenes(result: Segmentation, targets: Sequence[Target]) -> bool:
    """Write each segment within the input's own scene, if that is to be kept. Says whether."""
    if not targets or targets[0].options.cap:
        return False
    if division := _division(result.shape, result, targets[0]):
        for builder, target in zip(division.parts(), targets):
            builder.write(target)
    return division is not None


def _division(shape: Shape, result: Segmentation | None, target: Target) -> Division | None:
    """None if the scene is not wanted, or if the shape is no longer what its file holds."""
    if isinstance(shape, Graph) or "gltf" not in (whole := shape.metadata.get("whole", {})):
        return None
    asset, wanted = Asset(**whole["gltf"]), target.options.keep_scene
    if not (is_rigged(asset) if wanted is None else wanted):
        return None
    drawn = drawn_in(asset)
    as_read = shape_of(asset, drawn)
    if not _same(positions(shape), positions(as_read)) or not np.array_equal(
        getattr(shape, "corners", ()), getattr(as_read, "corners", ())
    ):
        return None
    if changed := _changed_data(shape, as_read):
        leave_behind(f"the data {listed(changed)}, which is not the input's")
    return Division(asset, drawn, result, not has_own_colors(shape))


def _changed_data(shape: Mesh | Cloud, as_read: Mesh | Cloud) -> list[str]:
    return [
        name
        for table in ("point_data", "vertex_data", "face_data", "corner_data")
        for name, rows in getattr(shape, table, {}).items()
        if not _same(rows, getattr(as_read, table).get(name, np.empty(0)))
    ]


def _same(rows: np.ndarray, as_read: np.ndarray) -> bool:
    """Whether they differ at most as one machine's arithmetic does from another's."""
    if rows.shape != as_read.shape or rows.dtype != as_read.dtype:
        return False
    slack = 4 * np.finfo(rows.dtype).eps * np.nanmax(np.abs(rows)) if rows.dtype.kind == "f" else 0
    return np.array_equal(rows, as_read) or np.allclose(rows, as_read, 0, 100 * slack, True)
