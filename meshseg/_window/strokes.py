"""Turns a stroke on the screen into what it means on the shape: a region, or a cutting plane."""

from dataclasses import dataclass

import numpy as np
from PIL import Image, ImageDraw

from meshseg._arrays import Floats, Mask, Points, unit
from meshseg._errors import MeshsegError
from meshseg._render.camera import NEAR_PLANE, Camera
from meshseg._render.drawable import Drawable
from meshseg._render.picking import Picker, PixelPath
from meshseg._render.scene import Scene, subsample
from meshseg._segmentation import smoothing
from meshseg._segmentation.record import Segmentation
from meshseg._shapes import Cloud, Graph

#: Shortest line that defines a plane, in pixels. A shorter drag was meant as a click.
_MIN_LINE_LENGTH = 8


@dataclass(frozen=True, eq=False)
class Stroke:
    """A click, or a drag up to the present moment."""

    #: The camera through which the user saw the shape.
    camera: Camera
    #: The pointer's positions, in pixels.
    path: PixelPath
    has_shift: bool = False
    #: A token that all states of one drag share.
    gesture: object = None
    #: Whether the button has been released.
    is_finished: bool = True

    @property
    def is_line(self) -> bool:
        """Whether its ends are far enough apart to give a direction."""
        return bool(np.hypot(*np.subtract(self.path[-1], self.path[0])) >= _MIN_LINE_LENGTH)


def build_outline(camera: Camera, path: PixelPath) -> Points:
    """(lines, 2, 3): a path on the screen, as lines in front of everything else in the scene."""
    points = camera.unproject(np.array(path, float), 0.9 / NEAR_PLANE)
    # Lines of no length are left out, since the renderer aborts on an empty bounding box.
    return np.stack([points[:-1], points[1:]], axis=1)[np.diff(path, axis=0).any(axis=1)]


def pick_inside_loop(picker: Picker, path: PixelPath, count: int, is_front_only: bool) -> Mask:
    """(count,): the shown elements whose centre lies inside a loop, at any depth or in front."""
    mask, (width, height) = np.zeros(count, bool), picker.camera.size
    if len(path) < 3:
        return mask
    image = Image.new("1", (width, height))
    ImageDraw.Draw(image).polygon([*path], 1)
    x, y, inverse_depth = picker.camera.project(_centroids(picker.drawable)).T
    x, y = np.rint(x).astype(int), np.rint(y).astype(int)
    is_inside = (inverse_depth > 0) & (x >= 0) & (y >= 0) & (x < width) & (y < height)
    is_inside[is_inside] = np.array(image)[y[is_inside], x[is_inside]]
    # A polygon is inside if most of its triangles are.
    votes = np.bincount(picker.element[picker.drawable.scene_primitives], is_inside - 0.49, count)
    if is_front_only:
        mask[picker.pick_in_region(np.array(image), picker.dot_size)] = True
    return (votes > 0) & (mask | (not is_front_only))


def pick_beside_line(picker: Picker, stroke: Stroke, count: int) -> Mask:
    """(count,): the shown elements that lie between the two ends of a line, at any depth."""
    start, end = np.array(stroke.path[0]), np.array(stroke.path[-1])
    pixels = picker.camera.project(_centroids(picker.drawable))[:, :2]
    along = (pixels - start) @ (end - start) / np.sum((end - start) ** 2)
    mask = np.zeros(count, bool)
    mask[picker.element[picker.drawable.scene_primitives[(along > 0) & (along < 1)]]] = True
    mask[picker.pick_along([stroke.path[0], stroke.path[-1]], 1)[0]] = True
    return mask


def plane_through_line(
    stroke: Stroke, scene: Scene, figure: Drawable, result: Segmentation, label: int, hit: Points
) -> Floats:
    """(2, d): the plane that is seen edge-on as the stroke's line, in the shape's coordinates.

    It passes through the point `hit` on the segment `label`. With Shift, it faces along an axis.
    """
    shape, ends = result.shape, np.array([stroke.path[0], stroke.path[-1]], float)
    if isinstance(shape, Graph):
        raise MeshsegError("a graph has no positions, so a plane cannot cut it")
    far, near = stroke.camera.unproject(ends), stroke.camera.unproject(ends[:1], 2.0)
    normal = unit(np.cross(far[1] - far[0], near[0] - far[0]))
    hit = hit - (hit - far[0]) @ normal * normal  # a hit is rounded to a whole pixel
    # The exploded view has moved the segment by as much as any one of its primitives.
    row = int(np.argmax(figure.labels == label))
    hit = hit - (_centroids(figure)[row] - scene.centroids[figure.scene_primitives[row]])
    # The scene is an affine image of the input. Least squares recovers that map.
    inputs = shape.points[scene.element] if isinstance(shape, Cloud) else scene.input_positions
    assert inputs is not None
    rows = subsample(np.flatnonzero(scene.is_inlier))
    source, target = inputs[rows], scene.positions[rows]
    to_scene = np.linalg.lstsq(source - source.mean(0), target - target.mean(0), rcond=1e-6)[0]
    point = source.mean(0) + (hit - target.mean(0)) @ np.linalg.pinv(to_scene, 1e-6)
    normal = to_scene @ normal
    return np.stack(
        [point, np.eye(len(normal))[np.abs(normal).argmax()] if stroke.has_shift else normal]
    )


def smooth_stroke(result: Segmentation, is_inside: Mask, is_drawn: Mask, is_free: Mask) -> Mask:
    """Smooth the outline of a region where it was drawn. All masks are per element."""
    if isinstance(result.shape, Graph):
        return is_inside
    graph = result.work.cached(smoothing.build_border_graph)
    old, drawn, free = (mask[graph.element] for mask in (is_inside, is_drawn, is_free))
    new = smoothing.smooth_outline(graph, old, free, drawn)
    if 2 * np.count_nonzero(new[drawn] == old[drawn]) < np.count_nonzero(drawn):
        return is_inside  # the stroke is too small to smooth: most of it would go
    return np.where(np.append(new != old, False)[graph.site], ~is_inside, is_inside)


def _centroids(figure: Drawable) -> Points:
    if figure.triangles is None:
        return figure.positions
    return np.mean(figure.positions.take(figure.triangles.T, axis=0), axis=0)
