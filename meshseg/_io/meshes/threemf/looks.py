"""A mesh's colours and textures, as 3MF's groups of properties."""

from dataclasses import dataclass, field

import numpy as np

from meshseg._arrays import Ints, distinct_rows
from meshseg._io.losses import leave_behind
from meshseg._io.target import image_suffix
from meshseg._io.text import format_rows
from meshseg._shapes import Mesh
from meshseg._shapes.appearance import by_material, colors_at, image_coordinates
from meshseg._shapes.attributes import has_own_colors
from meshseg._shapes.polygons import at_corners

#: The only images that 3MF has.
IMAGE_TYPES = {".png": "image/png", ".jpg": "image/jpeg"}

_TILES = {"repeat": "wrap", "mirror": "mirror", "clamp": "clamp"}


@dataclass
class Looks:
    """Each triangle's group (t,) and its corners' entries (t, 3), the groups, and their images."""

    group: Ints
    entries: Ints
    resources: list[str] = field(default_factory=list)
    images: dict[str, bytes] = field(default_factory=dict)

    def add(self, text: str) -> int:
        """Add a resource whose id is `{id}`, and return that. The object has the id 1."""
        self.resources.append(text.replace("{id}", str(len(self.resources) + 2), 1))
        return len(self.resources) + 1

    def add_colors(self, rows: Ints, colors: Ints) -> None:
        """Give these triangles colours: (t, 1, c) for all of each, or (t, 3, c) at its corners."""
        flat = colors.reshape(-1, colors.shape[2])
        flat = flat[:, :3] if flat[:, 3:].min(initial=255) == 255 else flat
        first, entry = distinct_rows(flat)
        lines = format_rows(f'<m:color color="#{"%02X" * flat.shape[1]}"/>\n', flat[first].T)
        self.group[rows] = self.add(f'<m:colorgroup id="{{id}}">\n{lines}</m:colorgroup>\n')
        self.entries[rows] = entry.reshape(len(colors), -1)


def painted(colors: Ints) -> Looks:
    """One colour for each triangle."""
    looks = _blank(len(colors))
    looks.add_colors(np.arange(len(colors)), colors[:, None])
    return looks


def own_looks(mesh: Mesh, corners: Ints, polygon: Ints) -> Looks | None:
    """The mesh's own, on these triangles; None if it has none."""
    if not has_own_colors(mesh):
        return None
    looks = _blank(len(corners))
    for material, rows in by_material(mesh, polygon):
        uv = image_coordinates(mesh, material, corners[rows])
        image = material.texture.read() if material.texture else None
        if uv is None or not image:
            continue
        tinted = material.tints and min((material.color or (1,))[:3]) < 1
        if (suffix := image_suffix(image)) not in IMAGE_TYPES or tinted:
            leave_behind("the detail of a texture that is tinted, or is neither PNG nor JPEG")
            continue
        known = (name for name, each in looks.images.items() if each == image)
        name = next(known, f"3D/Textures/texture_{len(looks.images)}{suffix}")
        looks.images[name] = image
        u, v = (_TILES[each] for each in material.mapping.wrap)
        texture = looks.add(
            f'<m:texture2d id="{{id}}" path="/{name}" contenttype="{IMAGE_TYPES[str(suffix)]}"'
            f' tilestyleu="{u}" tilestylev="{v}"/>\n'
        )
        first, entry = distinct_rows(uv := np.nan_to_num(uv.reshape(-1, 2), posinf=0, neginf=0))
        lines = format_rows('<m:tex2coord u="%r" v="%r"/>\n', uv[first].T)
        opening = f'<m:texture2dgroup id="{{id}}" texid="{texture}">'
        looks.group[rows] = looks.add(f"{opening}\n{lines}</m:texture2dgroup>\n")
        looks.entries[rows] = entry.reshape(-1, 3)
    if len(rows := np.flatnonzero(looks.group == 0)):
        looks.add_colors(rows, _corner_colors(mesh, corners[rows]))
    return looks


def _blank(count: int) -> Looks:
    return Looks(np.zeros(count, np.int32), np.zeros((count, 3), np.int32))


def _corner_colors(mesh: Mesh, corners: Ints) -> Ints:
    if not mesh.metadata.get("materials") and (own := at_corners(mesh, "color")) is not None:
        return own[corners]  # with any opacity
    levels = [colors_at(mesh, corners, np.broadcast_to(at, corners.shape)) for at in np.eye(3)]
    return np.rint(255 * np.stack(levels, axis=1)).astype(np.uint8)
