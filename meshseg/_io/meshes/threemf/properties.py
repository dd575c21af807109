"""Converts a mesh's colours and textures to the property groups of 3MF's materials extension."""

import numpy as np

from meshseg._arrays import Indices, Ints, distinct_rows
from meshseg._io.losses import report_loss
from meshseg._io.target import image_suffix
from meshseg._io.text import format_rows
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import by_material, colors_at, image_coordinates
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.polygons import at_corners

#: The MIME types of the only image formats that 3MF allows.
_IMAGE_TYPES = {".png": "image/png", ".jpg": "image/jpeg"}
#: 3MF's tile style for each wrap mode.
_TILE_STYLES = {"repeat": "wrap", "mirror": "mirror", "clamp": "clamp"}


class Properties:
    """Property groups under construction, and each triangle's references into them."""

    def __init__(self, triangle_count: int) -> None:
        #: (t,): the id of each triangle's group; 0 until one is assigned.
        self.group_ids = np.zeros(triangle_count, np.int32)
        #: (t, 3): each corner's entry in its triangle's group.
        self.entries = np.zeros((triangle_count, 3), np.int32)
        #: The XML of each group and texture.
        self.resources: list[str] = []
        #: The encoded textures, by their path in the archive.
        self.images: dict[str, bytes] = {}

    def add_resource(self, xml: str) -> int:
        """Add XML with the placeholder `{id}`, and return its id. The id 1 is the object's."""
        self.resources.append(xml.replace("{id}", str(len(self.resources) + 2), 1))
        return len(self.resources) + 1

    def add_colors(self, triangles: Indices, colors: Ints) -> None:
        """Colour these triangles with 8-bit RGB(A): (n, 1, c) per face, or (n, 3, c) per corner."""
        flat = colors.reshape(-1, colors.shape[2])
        flat = flat[:, :3] if flat[:, 3:].min(initial=255) == 255 else flat
        first, entries = distinct_rows(flat)
        lines = format_rows(f'<m:color color="#{"%02X" * flat.shape[1]}"/>\n', flat[first].T)
        xml = f'<m:colorgroup id="{{id}}">\n{lines}</m:colorgroup>\n'
        self.group_ids[triangles] = self.add_resource(xml)
        self.entries[triangles] = entries.reshape(len(colors), -1)


def color_properties(colors: Ints) -> Properties:
    """Give each triangle one colour, from 8-bit `colors` (t, 3 or 4)."""
    properties = Properties(len(colors))
    properties.add_colors(np.arange(len(colors)), colors[:, None])
    return properties


def mesh_properties(mesh: Mesh, corners: Indices, polygon: Indices) -> Properties | None:
    """Convert the mesh's own colours and textures; return None if it has neither.

    `corners` (t, 3) and `polygon` (t,) give each triangle's corners and polygon in the mesh.
    """
    if not has_own_colors(mesh):
        return None
    properties = Properties(len(corners))
    for material, triangles in by_material(mesh, polygon):
        uv = image_coordinates(mesh, material, corners[triangles])
        image = material.texture.read() if material.texture else None
        if uv is None or not image:
            continue
        is_tinted = material.tints and min((material.color or (1,))[:3]) < 1
        if (suffix := image_suffix(image)) not in _IMAGE_TYPES or is_tinted:
            report_loss("the detail of a texture that is tinted, or is neither PNG nor JPEG")
            continue
        duplicates = (path for path, content in properties.images.items() if content == image)
        path = next(duplicates, f"3D/Textures/texture_{len(properties.images)}{suffix}")
        properties.images[path] = image
        style_u, style_v = (_TILE_STYLES[mode] for mode in material.mapping.wrap)
        texture_id = properties.add_resource(
            f'<m:texture2d id="{{id}}" path="/{path}" contenttype="{_IMAGE_TYPES[str(suffix)]}"'
            f' tilestyleu="{style_u}" tilestylev="{style_v}"/>\n'
        )
        first, entries = distinct_rows(uv := np.nan_to_num(uv.reshape(-1, 2), posinf=0, neginf=0))
        lines = format_rows('<m:tex2coord u="%r" v="%r"/>\n', uv[first].T)
        xml = f'<m:texture2dgroup id="{{id}}" texid="{texture_id}">\n{lines}</m:texture2dgroup>\n'
        properties.group_ids[triangles] = properties.add_resource(xml)
        properties.entries[triangles] = entries.reshape(-1, 3)
    if len(untextured := np.flatnonzero(properties.group_ids == 0)):
        properties.add_colors(untextured, _corner_colors(mesh, corners[untextured]))
    return properties


def _corner_colors(mesh: Mesh, corners: Indices) -> Ints:
    """Return the 8-bit colours (t, 3, c) that are displayed at these corners (t, 3)."""
    if not mesh.metadata.get("materials") and (colors := at_corners(mesh, "color")) is not None:
        return colors[corners]  # this keeps any alpha
    # Each row of the identity holds the barycentric coordinates of one corner.
    samples = [colors_at(mesh, corners, np.broadcast_to(row, corners.shape)) for row in np.eye(3)]
    return np.rint(255 * np.stack(samples, axis=1)).astype(np.uint8)
