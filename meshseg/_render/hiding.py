"""Leaves segments out of a picture, such as the ceiling that covers a room."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from meshseg._arrays import Mask
from meshseg._errors import UsageError
from meshseg._primitives import KINDS
from meshseg._progress import log
from meshseg._regions.ground.cells import GROUND, SUPPORT
from meshseg._regions.rooms.detection import CEILING, WALL
from meshseg._render.scene import Scene
from meshseg._segmentation.record import Segmentation

#: The kinds that a scan may well lack, so that their absence is no mistake of the user's.
_KNOWN_KINDS = (SUPPORT, WALL, CEILING, GROUND, "tree", "building", "vegetation", *KINDS)


def hidden_segments(result: Segmentation, hide: Sequence[str]) -> Mask:
    """Mark the segments (k,) whose name, kind, part or label is one of the words in `hide`."""
    rows = result.facts or [{}] * result.k
    words = [
        {name, str(label), row.get("kind"), row.get("part")}
        for label, (name, row) in enumerate(zip(result.names, rows))
    ]
    is_hidden = np.zeros(result.k, bool)
    for entry in hide:
        # Commas separate words, unless they are part of a name.
        for word in [entry] if entry in result.names else map(str.strip, entry.split(",")):
            matches = np.array([word in own for own in words], bool)
            if not matches.any() and word not in _KNOWN_KINDS:
                kinds = dict.fromkeys(row["kind"] for row in rows if "kind" in row)
                choices = ", ".join([*kinds, *result.names][:12])
                raise UsageError(f"cannot hide {word!r}: give a name or a kind, such as {choices}")
            if not matches.any():
                log.warning("there is no %s to hide", word)
            is_hidden |= matches
    return is_hidden


def without_elements(scene: Scene, is_hidden: Mask) -> Scene:
    """Remove the primitives of the hidden elements (n,) from a scene that is to be rendered."""
    is_kept = ~is_hidden[scene.element]
    if not is_kept.any():
        raise UsageError("every segment is hidden, so there is nothing to draw")
    if scene.triangles is None:
        scene = replace(scene, positions=scene.positions[is_kept])
        is_used, is_inlier = is_kept[is_kept], scene.is_inlier[is_kept]
    else:
        scene = replace(scene, triangles=(triangles := scene.triangles[is_kept]))
        is_used = np.bincount(triangles.ravel(), minlength=len(scene.positions)) > 0
        is_inlier = scene.is_inlier & is_used
    is_inlier = is_inlier if is_inlier.any() else is_used
    return replace(scene, element=scene.element[is_kept], is_inlier=is_inlier)
