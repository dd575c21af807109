"""Writes one tile of a survey, with the survey's labels."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats, Ints, Mask
from meshseg._batch.mosaic.spool import Chunk
from meshseg._io.clouds.las import classified
from meshseg._io.clouds.las.chunks import point_count, relabel
from meshseg._io.clouds.las.extra_bytes import HEIGHT
from meshseg._io.columns import SEGMENT
from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._io.reading import load
from meshseg._io.target import Target
from meshseg._io.writing import fitted, write_result, write_shape, writing
from meshseg._options import Options, SaveOptions
from meshseg._segmentation.palette import segment_colors
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import Table
from meshseg._shapes import Cloud

#: Labels this far apart have one colour, since no tile knows all of a segment's neighbours.
_COLORS = 64


@dataclass(frozen=True, eq=False)
class Tile:
    """An input, its outputs, its chunks by number, and the blocks that it meets.

    Attributes
    ----------
    blocks
        The survey's label for each of a block's own, by the file that has its points' labels.
    ground
        The label of the ground, or -1.
    z_unit
        The length of the file's unit of height, in that of the heights.
    """

    path: Path
    outputs: list[Path]
    chunks: dict[int, Chunk]
    blocks: dict[Path, Ints]
    ground: int
    z_unit: float

    def answers(self, start: int, stop: int) -> tuple[Ints, Mask, Floats | None]:
        """The labels of some of its points, which of them are ground, and their heights."""
        labels, heights = np.full(stop - start, -1, np.int32), np.full(stop - start, np.nan, "f4")
        for path, final in self.blocks.items():
            rows = np.load(path, mmap_mode="r")
            for number, chunk in self.chunks.items():
                ends = np.clip(np.subtract((start, stop), chunk.start), 0, chunk.count)
                if ends[0] < ends[1]:
                    own = rows[
                        slice(*(bisect_left(rows["id"], number << 32 | int(x)) for x in ends))
                    ]
                    at = (own["id"] & 0xFFFFFFFF) + chunk.start - start
                    labels[at], heights[at] = np.append(final, -1)[own["label"]], own["height"]
        on_ground = (labels == self.ground) & (labels >= 0)
        return labels, on_ground, heights / self.z_unit if self.ground >= 0 else None


def written(tile: Tile, saving: SaveOptions) -> list[str]:
    """Write the tile's outputs."""
    cloud = None
    for path in tile.outputs:
        found, options = FORMATS[extension(path)], fitted(saving, path)
        if found.classes and point_count(tile.path) is not None and path.suffix.lower() != ".gz":
            with writing(tile.path, path) as staging:
                relabel(
                    tile.path, tile.answers, tile.ground >= 0, Target(path, False, staging, options)
                )
            continue
        cloud = cloud or load(tile.path)
        assert isinstance(cloud, Cloud)
        labels, on_ground, heights = tile.answers(0, len(cloud))
        k = labels.max() + 1
        palette = segment_colors(np.arange(_COLORS), _COLORS, np.empty((0, 2), int), None)
        table, sizes = Table(colors=np.resize(palette, (k, 3))), np.bincount(labels + 1)[1:]
        record = Segmentation(Workspace(cloud, Options()), labels.astype(np.int64), sizes, table)
        if found.needs_labels or "encode_scalars" in found.also or found.labels == "listed":
            write_result(record, path, replace(options, classify=False))
            continue
        data = cloud.point_data | {SEGMENT: labels}
        if "color" not in data or not (options.keep_colors or found.classes):
            data = {name: x for name, x in data.items() if name != "exact_color"}
            data["color"] = record.colored(labels)
        if found.classes and heights is not None:
            data[HEIGHT.name] = heights
            if options.classify:
                classes = data.get("classification", np.ones(len(cloud), np.uint8))
                data["classification"] = classified(classes, on_ground, np.isfinite(heights))
        write_shape(replace(cloud, point_data=data), path)
    return [*map(str, tile.outputs)]
