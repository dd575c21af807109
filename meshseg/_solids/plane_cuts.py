"""Cuts solids exactly on the planes by which the user split segments.

The planes are first imprinted on the mesh, so that its borders lie in them. Segments that meet on a
plane are cut from the model as one solid, which is then divided along their cross-sections.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from meshseg._arrays import (
    Floats,
    Indices,
    Labels,
    Mask,
    Points,
    connected_components,
    norm,
    unique,
)
from meshseg._geometry.edges import halfedge_vertices, match_halfedges
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._graphs.dijkstra import extend_labels
from meshseg._segmentation.planes import UserPlanes, find_user_planes, vertex_heights
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import object_column
from meshseg._shapes import Mesh
from meshseg._shapes.triangulate import triangles_of
from meshseg._solids.bodies import Body, axis_frame
from meshseg._solids.booleans import (
    Solid,
    inherit_attributes,
    to_arrays,
    to_solid,
    union,
    with_face_id,
)
from meshseg._solids.splitting import split_solid

#: Width of a cut, as a fraction of the model's size. It is below the precision of float32.
_KERF = 2e-8
#: Least width, as a fraction of the largest coordinate. Booleans ignore a hundredth of it.
_MIN_KERF = 1e-10
#: How far a cut reaches beyond its cross-section, and how near a border must be, in that unit.
_MARGIN = 1e-4
#: A cross-section is cut if borders run along this fraction of its outline.
_MIN_BORDER_FRACTION = 0.05
#: A segment's area on a piece is a stray if it is under this fraction of its whole area.
_MIN_AREA_FRACTION = 0.04


def imprint_planes(result: Segmentation) -> tuple[Segmentation, UserPlanes]:
    """Split the polygons along the user's planes, and give each fragment the label of its side."""
    user = find_user_planes(result)
    mesh = result.shape
    if len(user.planes) == 0 or not isinstance(mesh, Mesh):
        return result, user
    (triangles, polygon), vertices = triangles_of(mesh), mesh.vertices
    parent = np.arange(len(triangles))
    component = result.work.sites.element_labels(result.work.sites.component)
    for plane, is_bounded in zip(user.planes, np.any(user.sides, axis=2).T):
        # Whole components are split, which leaves no T-junction.
        is_chosen = np.isin(component, component[is_bounded[result.labels]])[polygon[parent]]
        vertices, triangles, source = _split_triangles(vertices, triangles, is_chosen, plane)
        parent = parent[source]
    work = Workspace(inherit_attributes(mesh, vertices, triangles, parent), result.options)
    labels = _label_fragments(work, result.labels[polygon[parent]], polygon[parent], user)
    facts = object_column(result.facts)
    table = replace(result.table, centers=None, colors=result.colors, facts=facts)
    sizes = np.bincount(labels + 1, minlength=result.k + 1)[1:]
    return Segmentation(work, labels, sizes, table, result.neighbors, result.details), user


def split_on_planes(
    whole: Solid, labels: Labels, k: int, size: float, new_ids: Iterator[int], user: UserPlanes
) -> list[list[Solid]]:
    """Like `split_solid`, but with exact cuts on the planes that were imprinted on the model."""
    if len(user.planes) == 0:
        return split_solid(whole, labels, k, size, new_ids)
    model = Body(whole, labels)
    kerf = max(_KERF * size, _MIN_KERF * float(np.abs(model.vertices).max()))
    is_bounded = np.any(user.sides, axis=2)[:-1]
    # The graph that links each segment to its planes. Its components are cut off together.
    group = connected_components(k + len(user.planes), np.add(np.argwhere(is_bounded), (0, k)))[:k]
    grouped = split_solid(whole, np.append(group, -1)[labels], group.max() + 1, size, new_ids)
    solids, totals = [list[Solid]() for _ in range(k)], model.segment_areas(k)
    for index, own in enumerate(grouped):
        members = np.flatnonzero(group == index)
        if len(members) == 1:
            solids[members[0]] = own
            continue
        pieces = [Body(solid, np.where(np.isin(labels, members), labels, -1)) for solid in own]
        for plane, is_at_plane in zip(user.planes, np.any(user.sides, axis=2).T):
            cuts = (_cut_body(x, plane, is_at_plane, size, kerf, new_ids) for x in pieces)
            pieces = [piece for cut in cuts for piece in cut]
        for piece in pieces:
            for label, solid in _divide_piece(piece, members, totals, size, new_ids):
                solids[label].append(solid)
        for label in members.tolist():
            solids[label] = _weld(solids[label], user.planes, kerf)
    return solids


def _split_triangles(
    vertices: Points, triangles: Indices, is_chosen: Mask, plane: Floats
) -> tuple[Points, Indices, Indices]:
    """Split the chosen triangles along a plane. Also returns the source of each new triangle."""
    heights, source = vertex_heights(vertices, plane), np.arange(len(triangles))
    sign, count = np.sign(heights), len(vertices)

    def crossing_sides(triangles: Indices) -> tuple[Mask, Indices]:
        """Which sides (t, 3) cross the plane, and for each side a key of its (lower, upper) end."""
        start, end = triangles.astype(np.int64), np.roll(triangles, -1, axis=1).astype(np.int64)
        keys = np.where(sign[start] < 0, start * count + end, end * count + start)
        return (sign[start] * sign[end] < 0) & is_chosen[source, None], keys

    is_crossing, keys = crossing_sides(triangles)
    edges = unique(keys[is_crossing])
    lower, upper = np.divmod(edges, count)
    fraction = (heights[lower] / (heights[lower] - heights[upper]))[:, None]
    vertices = np.vstack(
        [vertices, vertices[lower] + fraction * (vertices[upper] - vertices[lower])]
    )
    sign = np.r_[sign, np.zeros(len(edges))]
    for _ in range(2):  # a triangle has at most two crossing sides, and each pass bisects one
        is_crossing, keys = crossing_sides(triangles)
        rows = np.flatnonzero(is_crossing.any(axis=1))
        side = is_crossing[rows].argmax(axis=1)
        a, b, c = (triangles[rows, (side + step) % 3] for step in range(3))
        middle = count + np.searchsorted(edges, keys[rows, side])
        triangles = np.vstack([triangles, np.c_[middle, b, c]])
        triangles[rows], source = np.c_[a, middle, c], np.r_[source, source[rows]]
    return vertices, triangles, source


def _label_fragments(work: Workspace, labels: Labels, polygon: Indices, user: UserPlanes) -> Labels:
    """Relabel the fragments that stick out beyond their segment's planes, from their own side."""
    mesh, sites = work.shape, work.sites
    assert isinstance(mesh, Mesh)
    is_stray, is_open = np.zeros(len(labels), bool), np.ones(len(sites.pairs), bool)
    is_bounded = np.any(user.sides, axis=(1, 2))[labels]
    for plane, sides in zip(user.planes, user.sides.transpose(1, 0, 2)):
        heights = vertex_heights(mesh.vertices, plane)[mesh.corners].reshape(-1, 3).sum(axis=1)
        is_split = (np.bincount(polygon, heights > 0) * np.bincount(polygon, heights < 0)) > 0
        # A segment that meets the plane from both sides keeps the side of the polygon's centre.
        from_below, from_above = sides[labels].T
        is_center_above = np.bincount(polygon, heights)[polygon] > 0
        belongs_above = np.where(from_below & from_above, is_center_above, from_above)
        is_beyond = is_split[polygon] & (belongs_above != (heights > 0))
        is_stray |= is_beyond & (from_below | from_above)
        is_open &= np.equal(*(heights > 0)[sites.element[sites.pairs]].T)
    # Labels spread among the bounded segments, and never across a plane. What that leaves over
    # (-2) lies between planes that bound other segments, and is reached in a second pass.
    is_linked = is_bounded[sites.element[sites.pairs]].all(axis=1)
    spread = np.where(is_stray, -2, labels)[sites.element].astype(np.int32)
    for links in (is_linked & is_open, is_linked):
        network = sites.with_links(sites.pairs[links], sites.lengths[links]).undirected
        extend_labels(network, spread > -2, spread)
    reached = sites.element_labels(spread)
    return np.where(is_stray & (reached >= 0), reached, labels)


def _cut_body(
    body: Body, plane: Floats, is_at_plane: Mask, size: float, kerf: float, new_ids: Iterator[int]
) -> list[Body]:
    """Cut through each cross-section along which two of the plane's segments meet."""
    pairs = match_halfedges(body.triangles, len(body.vertices)).twin_pairs
    labels, margin = body.labels[pairs // 3], _MARGIN * size
    is_border = is_at_plane[labels].all(axis=1) & (labels[:, 0] != labels[:, 1])
    frame = axis_frame(plane[1], plane[0])
    to_plane = np.c_[frame[:, :3].T, -frame[:, :3].T @ plane[0]]
    ends = np.stack(halfedge_vertices(body.triangles, pairs[is_border, 0]), axis=1)
    ends = (body.vertices[ends] - plane[0]) @ frame[:, :3]  # (e, 2, 3), with z along the normal
    ends = ends[(np.abs(ends[:, :, 2]) < margin).all(axis=1), :, :2]
    if len(ends) == 0:
        return [body]
    # Where a face lies in the plane, only what is solid on both sides of it has to be cut.
    upright = body.solid.transform(to_plane)
    regions = (upright.slice(kerf) ^ upright.slice(-kerf)).decompose()
    outlines = [region.to_polygons() for region in regions]
    if not outlines:
        return [body]
    owner = np.repeat(np.arange(len(regions)), [sum(map(len, rings)) for rings in outlines])
    corners = np.vstack([ring for rings in outlines for ring in rings])
    nearest = owner[build_kdtree(corners).query(ends[:, 0])[1]]
    border_lengths = np.bincount(nearest, norm(ends[:, 1] - ends[:, 0]), len(regions))
    slabs = []
    for region, rings, length in zip(regions, outlines, border_lengths):
        perimeter = sum(norm(ring - np.roll(ring, 1, axis=0)).sum() for ring in rings)
        if length > _MIN_BORDER_FRACTION * perimeter:
            slab = region.offset(margin).extrude(kerf).translate((0, 0, -kerf / 2))
            slabs.append(with_face_id(slab.transform(frame), next(new_ids)))
    parts = (body.solid - union(slabs)).decompose() if slabs else [body.solid]
    min_volume = 1e-9 * body.solid.volume()
    parts = [part for part in parts if part.volume() > min_volume]
    return [Body(_collapse_rim(x, body.vertices, plane, kerf), body.model_labels) for x in parts]


def _collapse_rim(solid: Solid, uncut_vertices: Points, plane: Floats, kerf: float) -> Solid:
    """Merge the clusters of vertices that a cut leaves where it passes a vertex on the plane."""
    point, normal = plane
    on_plane = uncut_vertices[np.abs((uncut_vertices - point) @ normal) < kerf / 4]
    vertices, triangles, face_ids = to_arrays(solid)
    heights = (vertices - point) @ normal
    rim = np.flatnonzero(np.abs(np.abs(heights) - kerf / 2) < kerf / 4)
    gaps, nearest = build_kdtree(on_plane).query(vertices[rim], distance_upper_bound=500 * kerf)
    rim, nearest = rim[np.isfinite(gaps)], nearest[np.isfinite(gaps)]
    vertices[rim] = on_plane[nearest] + heights[rim, None] * normal
    return to_solid(vertices, triangles, face_ids) or solid  # this drops edges of length 0


def _divide_piece(
    piece: Body, members: Labels, totals: Floats, size: float, new_ids: Iterator[int]
) -> list[tuple[int, Solid]]:
    """Divide a piece among the segments that cover it, along borders that are not on a plane."""
    areas = piece.segment_areas(len(totals))
    present = np.flatnonzero(areas > _MIN_AREA_FRACTION * totals)
    if len(present) < 2:
        return [(int(members[areas[members].argmax()]), piece.solid)]
    index = np.full(len(totals) + 1, -1)
    index[present] = np.arange(len(present))
    solids = split_solid(piece.solid, index[piece.model_labels], len(present), size, new_ids)
    return [(label, solid) for label, own in zip(present.tolist(), solids) for solid in own]


def _weld(solids: list[Solid], planes: Floats, kerf: float) -> list[Solid]:
    """Rejoin a segment's pieces, by moving their cut faces just past the planes."""
    if len(solids) < 2:
        return solids
    grown = []
    for solid in solids:
        vertices, triangles, face_ids = to_arrays(solid)
        for point, normal in planes:
            heights = (vertices - point) @ normal
            is_on_cut = np.abs(np.abs(heights) - kerf / 2) < kerf / 4
            vertices[is_on_cut] -= 2 * heights[is_on_cut, None] * normal
        grown.append(to_solid(vertices, triangles, face_ids) or solid)
    return [part for part in union(grown).decompose() if part.volume() > 0]
