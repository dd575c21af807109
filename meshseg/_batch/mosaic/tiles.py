"""Writes one input tile of a survey, with survey-wide labels and heights above the ground."""

from bisect import bisect_left
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from meshseg._arrays import Floats, Ints, Labels
from meshseg._batch.mosaic.point_store import Chunk
from meshseg._io.clouds.las.chunks import copy_with_labels, point_count
from meshseg._io.clouds.las.extra_bytes import HEIGHT_DIM
from meshseg._io.columns import SEGMENT
from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension
from meshseg._io.reading import load
from meshseg._io.target import Target
from meshseg._io.unused_options import warn_of_unused_for_input
from meshseg._io.writing import drop_inapplicable_options, open_outputs, write_result, write_shape
from meshseg._options import Options, SaveOptions
from meshseg._regions.ground.classes import UNTESTED, update_classes
from meshseg._segmentation.palette import segment_colors
from meshseg._segmentation.record import Segmentation, Workspace
from meshseg._segmentation.table import Table
from meshseg._shapes import Cloud

#: Colours repeat after this many labels. They cannot be chosen to contrast with a segment's
#: neighbours, because no tile knows all of those.
_PALETTE_SIZE = 64


@dataclass(frozen=True, eq=False)
class Tile:
    """Everything that a worker needs to write the outputs of one input."""

    path: Path
    outputs: list[Path]
    #: The input's chunks, by their number in the survey.
    chunks: dict[int, Chunk]
    #: For the `labels_path` of each overlapping block, the survey-wide label of each block label.
    label_maps: dict[Path, Labels]
    #: The survey-wide label of the ground, or -1 if there is none.
    ground_label: int
    #: The length of the input's z unit, in the unit of the stored heights.
    z_unit: float

    def renumber(self, numbers: Labels) -> "Tile":
        """Return the tile with the survey-wide label i replaced by `numbers[i]`."""
        maps = {path: numbers[label_map] for path, label_map in self.label_maps.items()}
        ground_label = int(numbers[self.ground_label]) if self.ground_label >= 0 else -1
        return replace(self, label_maps=maps, ground_label=ground_label)

    def read_results(self, start: int, stop: int) -> tuple[Labels, Ints, Floats | None]:
        """Collect from the blocks' files the results for the input's points `start` to `stop`.

        Returns
        -------
        labels : (stop - start,) array
            The survey-wide labels, with -1 for none.
        classes : (stop - start,) array
            The classes that `propose_classes` gave.
        heights : (stop - start,) array or None
            The heights above the ground in the input's z unit, or None if there is no ground.
        """
        labels, heights = np.full(stop - start, -1, np.int32), np.full(stop - start, np.nan, "f4")
        classes = np.full(stop - start, UNTESTED, np.uint8)
        for path, label_map in self.label_maps.items():
            block_rows = np.load(path, mmap_mode="r")
            for number, chunk in self.chunks.items():
                # The requested range, as indices within this chunk.
                first, last = np.clip(np.subtract((start, stop), chunk.start), 0, chunk.count)
                if first < last:
                    begin = bisect_left(block_rows["id"], number << 32 | int(first))
                    end = bisect_left(block_rows["id"], number << 32 | int(last))
                    rows = block_rows[begin:end]
                    indices = (rows["id"] & 0xFFFFFFFF) + chunk.start - start
                    labels[indices] = np.append(label_map, -1)[rows["label"]]
                    heights[indices], classes[indices] = rows["height"], rows["class"]
        return labels, classes, heights / self.z_unit if self.ground_label >= 0 else None


def write_tile(tile: Tile, save_options: SaveOptions) -> list[str]:
    """Write the tile's outputs, and return their paths."""
    cloud = None
    for path in tile.outputs:
        options = drop_inapplicable_options(save_options, path)
        is_las_output = FORMATS[extension(path)].has_classes and path.suffix.lower() != ".gz"
        if is_las_output and point_count(tile.path) is not None:
            # From LAS to LAS, the records are streamed, so the tile need not fit in memory.
            with open_outputs(tile.path, path) as staging:
                target = Target(path, False, staging, options)
                copy_with_labels(tile.path, tile.read_results, tile.ground_label >= 0, target)
        else:
            cloud = cloud or load(tile.path)
            assert isinstance(cloud, Cloud)
            _write_cloud(tile, cloud, path, options)
    if isinstance(cloud, Cloud):
        warn_of_unused_for_input(tile.path, cloud, save_options, tile.outputs)
    return [str(path) for path in tile.outputs]


def _write_cloud(tile: Tile, cloud: Cloud, path: Path, options: SaveOptions) -> None:
    """Write a tile that has been loaded whole, in any format."""
    output_format = FORMATS[extension(path)]
    labels, proposed, heights = tile.read_results(0, len(cloud))
    palette = segment_colors(np.arange(_PALETTE_SIZE), _PALETTE_SIZE, np.empty((0, 2), int), None)
    table = Table(colors=np.resize(palette, (labels.max() + 1, 3)))
    sizes = np.bincount(labels + 1)[1:]
    result = Segmentation(Workspace(cloud, Options()), labels.astype(np.int64), sizes, table)
    is_label_list = output_format.label_source == "listed"
    if (
        is_label_list
        or output_format.needs_labels
        or "encode_scalars" in output_format.optional_functions
    ):
        write_result(result, path, replace(options, classify=False))
        return
    # A tile has only some of the segments, so it is written as a labelled shape, not as a result.
    data = cloud.point_data | {SEGMENT: labels}
    if "color" not in data or not (options.keep_colors or output_format.has_classes):
        data.pop("exact_color", None)
        data["color"] = result.colors_of(labels)
    if output_format.has_classes and heights is not None:
        data[HEIGHT_DIM.name] = heights
        if options.classify:
            classes = data.get("classification", np.ones(len(cloud), np.uint8))
            data["classification"] = update_classes(classes, proposed)
    write_shape(replace(cloud, point_data=data), path)
