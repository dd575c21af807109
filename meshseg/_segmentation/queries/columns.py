"""The segments as a table: a dict of columns, with one number or text in each cell."""

from numbers import Real
from typing import Any

import numpy as np

from meshseg._arrays import Floats, Ints, compact, mean_by, norm
from meshseg._primitives.facts import PARAMETERS, forms_of
from meshseg._primitives.forms import OTHER, measure
from meshseg._segmentation.queries.boxes import oriented_boxes
from meshseg._segmentation.queries.members import points_by_label
from meshseg._segmentation.record import Segmentation
from meshseg._segmentation.table import column_of
from meshseg._shapes import Cloud, Graph, Mesh
from meshseg._shapes.triangulate import area_vectors, triangles_of

_SIDES = ("length", "width", "height")

#: The endings of the columns that three numbers become, where they are not x, y and z.
_ENDINGS = {"color": ("red", "green", "blue")}


def table_of(record: Segmentation) -> dict[str, Any]:
    """Arrays with a row a segment. What a segment lacks is NaN, or None among text."""
    shape, facts = record.work.seen, record.facts or [{}] * record.k
    table = {"label": np.arange(record.k), "name": column_of(record.names)}
    table["size"] = record.sizes.copy()
    if isinstance(shape, Graph) or (isinstance(shape, Cloud) and shape.points.shape[1] > 3):
        return table | columns_of([{"kind": None} | row for row in facts])
    points, label = points_by_label(shape, record.labels)
    points = np.pad(points, ((0, 0), (0, 3 - points.shape[1])))
    table |= _measured(shape, record.labels, points, label, record.k)
    if any("error" in row for row in facts):
        worst = _max_errors(facts, points, label).tolist()
        facts = [_fitted(row, error) for row, error in zip(facts, worst)]
    return table | columns_of([{"kind": None} | _unnested(row) for row in facts])


def columns_of(rows: list[dict[str, Any]]) -> dict[str, Any]:
    """Rows of JSON values as columns. Three numbers become three columns; a bool is 1 or 0."""
    columns = {}
    for key in dict.fromkeys(key for row in rows for key in row):
        values = [row.get(key) for row in rows]
        known = [value for value in values if value is not None]
        if not known or all(isinstance(value, str) for value in known):
            columns[key] = column_of(values)
        elif all(isinstance(value, Real) for value in known):
            columns[key] = np.array(values, float if len(known) < len(values) else None) + 0
        elif all(isinstance(value, list | tuple) and len(value) == 3 for value in known):
            columns |= _named(key, np.array([value or [np.nan] * 3 for value in values]))
    return columns


def _named(name: str, vectors: Floats) -> dict[str, Floats]:
    return {f"{name}_{end}": x for end, x in zip(_ENDINGS.get(name, "xyz"), vectors.T)}


def _measured(
    shape: Mesh | Cloud, labels: Ints, points: Floats, label: Ints, k: int
) -> dict[str, Floats]:
    """The area, the centroid and the box."""
    areas, (centroids, centers, sides) = np.full(k, np.nan), np.full((3, k, 3), np.nan)
    axes, (group, placed) = np.full((k, 3, 3), np.nan), compact(label)
    if len(placed):
        centroids[placed] = mean_by(group, points, np.ones(len(points)), len(placed))
        centers[placed], sides[placed], axes[placed] = oriented_boxes(points, group, len(placed))
    if isinstance(shape, Mesh):
        triangles, polygon = triangles_of(shape)
        own, weights = labels[polygon] + 1, norm(area_vectors(shape.vertices, triangles))
        middles = mean_by(own, shape.vertices[triangles].mean(axis=1), weights, k + 1)[1:]
        areas = np.bincount(own, weights, k + 1)[1:]
        centroids[areas > 0] = middles[areas > 0]
    columns = {"area": areas} | _named("centroid", centroids) | dict(zip(_SIDES, sides.T))
    columns |= _named("box_center", centers)
    for side, axis in zip(_SIDES, axes.transpose(1, 0, 2)):
        columns |= _named(f"{side}_axis", axis + 0.0)
    return columns


def _max_errors(facts: list[dict[str, Any]], points: Floats, label: Ints) -> Floats:
    """(k,): how far each segment's furthest vertex or point is from its surface."""
    kinds, forms = forms_of(facts)
    worst = np.zeros(len(facts))
    for start in range(0, len(label), 65536):
        own, at = label[start : start + 65536], points[start : start + 65536]
        np.maximum.at(worst, own, np.abs(measure(kinds[own], forms[own], at)[0]))
    return np.where(kinds == OTHER, np.nan, worst)


def _fitted(row: dict[str, Any], max_error: float) -> dict[str, Any]:
    """A surface's facts with every parameter of every kind, so that all tables have one form."""
    error = np.nan if row.get("error") is None else row["error"]
    blank = {name: [np.nan] * 3 if size == 3 else np.nan for name, size in PARAMETERS.items()}
    parameters = blank | row.get("parameters", {})
    return row | {"parameters": parameters, "error": error, "max_error": max_error}


def _unnested(row: dict[str, Any]) -> dict[str, Any]:
    flat: dict[str, Any] = {}
    for key, value in row.items():
        flat |= value if key == "parameters" else {key: value}
    # The box has a length too.
    return {"cylinder_length" if key == "length" else key: value for key, value in flat.items()}
