"""The table of segments: a dict of columns, with one number or string in each cell."""

from numbers import Real
from typing import Any

import numpy as np

from meshseg._arrays import Array, Floats, Labels, Points, compact_labels, mean_by, norm
from meshseg._primitives.facts import PARAMETER_SIZES, parse_facts
from meshseg._primitives.models import OTHER, distances_and_normals
from meshseg._segmentation.queries.boxes import oriented_boxes
from meshseg._segmentation.queries.standing import upright_boxes
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import object_column
from meshseg._segmentation.units import facts_in_working_units
from meshseg._shapes import Cloud, Graph, Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of
from meshseg._shapes.working_copy import in_file_units

#: The names of a bounding box's sides, from the longest to the shortest.
_SIDES = ("length", "width", "height")


def build_segment_table(result: Segmentation) -> dict[str, Array]:
    """Build columns with one row per segment. A missing number is NaN, and missing text is None."""
    shape, facts = result.work.working_copy, result.facts or [{}] * result.k
    table = {"label": np.arange(result.k), "name": object_column(result.names)}
    table["size"] = result.sizes.copy()
    if isinstance(shape, Graph) or (isinstance(shape, Cloud) and shape.points.shape[1] > 3):
        return table | rows_to_columns([{"kind": None} | row for row in facts])
    points, point_labels = _points_by_label(shape, result.labels)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    table |= _geometry_columns(shape, result.labels, points, point_labels, result.k)
    if any("error" in row for row in facts):
        errors = _max_errors(facts_in_working_units(facts, shape), points, point_labels)
        facts = list(map(_complete_fit, facts, errors.tolist()))
    columns = rows_to_columns([{"kind": None} | _flatten_parameters(row) for row in facts])
    # A method's own `height`, such as a tree's, replaces that of the box.
    table = table | columns | {"box_height": table["height"].copy()}
    return table | upright_boxes(result, points, point_labels)


def rows_to_columns(rows: list[dict[str, Any]]) -> dict[str, Array]:
    """Convert rows of JSON values to columns. A triple gives three columns, and a bool 1 or 0."""
    columns = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key) for row in rows]
        present = [value for value in values if value is not None]
        if all(isinstance(value, str) for value in present):
            columns[key] = object_column(values)
        elif all(isinstance(value, Real) for value in present):
            columns[key] = np.array(values, float if len(present) < len(values) else None) + 0
        elif all(isinstance(value, list | tuple) and len(value) == 3 for value in present):
            columns |= _vector_columns(key, np.array([value or [np.nan] * 3 for value in values]))
    return columns


def _vector_columns(name: str, vectors: Floats) -> dict[str, Floats]:
    suffixes = ("red", "green", "blue") if name == "color" else "xyz"
    return {f"{name}_{suffix}": column for suffix, column in zip(suffixes, vectors.T)}


def _points_by_label(shape: Mesh | Cloud, labels: Labels) -> tuple[Points, Labels]:
    """Return positions (n, d) sorted by their labels (n,). A vertex is in all its segments."""
    if isinstance(shape, Mesh):
        # One key per corner, with the label in its high half and the vertex in its low half.
        keys = np.sort(np.repeat(labels, np.diff(shape.offsets)) << 32 | shape.corners)
        keys = keys[(np.diff(keys, prepend=-1) > 0) & (keys >= 0)]
        return shape.vertices[keys & 0xFFFFFFFF], keys >> 32
    kept = np.flatnonzero((labels >= 0) & np.isfinite(shape.points).all(axis=1))
    kept = kept[np.argsort(labels[kept], kind="stable")]
    return shape.points[kept], labels[kept]


def _geometry_columns(
    shape: Mesh | Cloud, labels: Labels, points: Points, point_labels: Labels, k: int
) -> dict[str, Floats]:
    """Measure each segment's area, centroid and oriented bounding box."""
    areas, (centroids, centers, sides) = np.full(k, np.nan), np.full((3, k, 3), np.nan)
    axes, (group, used) = np.full((k, 3, 3), np.nan), compact_labels(point_labels)
    if len(used):
        centroids[used] = mean_by(group, points, np.ones(len(points)), len(used))
        centers[used], sides[used], axes[used] = oriented_boxes(points, group, len(used))
    if isinstance(shape, Mesh):  # weight the centroids by area; bin 0 takes the label -1
        triangles, polygon = triangles_of(shape)
        bins, weights = labels[polygon] + 1, norm(area_vectors(shape.vertices, triangles))
        means = mean_by(bins, shape.vertices[triangles].mean(axis=1), weights, k + 1)[1:]
        areas = np.bincount(bins, weights, k + 1)[1:]
        centroids[areas > 0] = means[areas > 0]
    centroids, centers = in_file_units(shape, centroids), in_file_units(shape, centers)
    columns = {"area": areas} | _vector_columns("centroid", centroids) | dict(zip(_SIDES, sides.T))
    columns |= _vector_columns("box_center", centers)
    for side, axis in zip(_SIDES, axes.transpose(1, 0, 2)):
        columns |= _vector_columns(f"{side}_axis", axis + 0.0)  # + 0.0 turns -0.0 into 0.0
    return columns


def _max_errors(facts: list[dict[str, Any]], points: Points, point_labels: Labels) -> Floats:
    """Return (k,) the largest distance from each segment's points to its fitted primitive."""
    kinds, primitives = parse_facts(facts)
    errors = np.zeros(len(facts))
    for start in range(0, len(points), 65536):  # in blocks, to bound the memory
        labels, block = point_labels[start : start + 65536], points[start : start + 65536]
        np.maximum.at(
            errors,
            labels,
            np.abs(distances_and_normals(kinds[labels], primitives[labels], block)[0]),
        )
    return np.where(kinds == OTHER, np.nan, errors)


def _complete_fit(row: dict[str, Any], max_error: float) -> dict[str, Any]:
    """Add `max_error`, and NaN for other primitives' parameters, so all tables share columns."""
    error = np.nan if row.get("error") is None else row["error"]
    blank = {name: [np.nan] * 3 if size == 3 else np.nan for name, size in PARAMETER_SIZES.items()}
    parameters = blank | row.get("parameters", {})
    return row | {"parameters": parameters, "error": error, "max_error": max_error}


def _flatten_parameters(row: dict[str, Any]) -> dict[str, Any]:
    """Move the parameters to the top level, and rename `length`, which the box also has."""
    flat: dict[str, Any] = {}
    for key, value in row.items():
        flat |= value if key == "parameters" else {key: value}
    return {"cylinder_length" if key == "length" else key: value for key, value in flat.items()}
