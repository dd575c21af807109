"""Handles the flags that name further files, such as `--table`, `--dtm` and `--onto`."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.formats import FORMATS
from meshseg._io.paths import extension, fill_pattern, is_per_segment_pattern
from meshseg._io.reading import load
from meshseg._io.results.maps import (
    check_footprints_path,
    check_raster_path,
    write_footprints,
    write_rasters,
)
from meshseg._io.results.tables import check_table, write_holes, write_table
from meshseg._methods import METHODS, method_traits
from meshseg._options import Options, check_positive
from meshseg._segmentation.queries.rasters import RASTER_KINDS
from meshseg._segmentation.queries.standing import isolate_segments
from meshseg._segmentation.queries.transfer_result import transfer_segmentation
from meshseg._segmentation.record import Segmentation

#: The trait of `Method` that each flag needs. An earlier flag has the first choice of the method.
_REQUIRED_TRAITS = {
    "holes": "fits_surfaces",
    "isolate": "finds_support",
    "footprints": "finds_buildings",
    **dict.fromkeys(RASTER_KINDS, "finds_ground"),
}


@dataclass(frozen=True)
class OutputRequests:
    """The paths given to the flags of the same names. Each may contain `{name}`."""

    #: Where to write the table of segments.
    table: str | None = None
    #: Where to write the table of round holes.
    holes: str | None = None
    #: Another version of the shape, which receives the labels and is saved instead of the input.
    onto: str | None = None
    #: The file whose labels and names are applied to the input, instead of segmenting it.
    labels: str | None = None
    #: Where to write the terrain, surface and canopy height rasters.
    dtm: str | None = None
    dsm: str | None = None
    chm: str | None = None
    #: Where to write the outlines of the buildings.
    footprints: str | None = None
    #: Not a path: the side of the rasters' pixels.
    resolution: float | None = None
    #: Not a path: whether only what stands on the support is saved.
    isolate: bool = False

    @property
    def tables(self) -> tuple[str, ...]:
        """The paths of the requested tables."""
        return tuple(path for path in (self.table, self.holes) if path is not None)

    @property
    def rasters(self) -> dict[str, str]:
        """The path of each requested raster, by its kind."""
        return {kind: path for kind in RASTER_KINDS if (path := getattr(self, kind)) is not None}

    @property
    def maps(self) -> tuple[str, ...]:
        """The paths of the requested rasters and footprints, which a mosaic can write too."""
        return tuple(x for x in (*self.rasters.values(), self.footprints) if x is not None)

    @property
    def files(self) -> tuple[str, ...]:
        """The paths of all files to write."""
        return (*self.tables, *self.maps)

    @property
    def needs_whole_result(self) -> bool:
        """Whether there is a request that a mosaic cannot meet."""
        return bool(self.tables) or self.isolate or {self.onto, self.labels} != {None}

    def resolve_method(self, options: Options) -> Options:
        """Validate the requests, and select a method that can meet them if none is given."""
        for path in self.rasters.values():
            check_raster_path(path)
        if self.footprints is not None:
            check_footprints_path(self.footprints)
        if self.resolution is not None:
            check_positive("--resolution", self.resolution)
            if not self.rasters:
                raise UsageError("--resolution sets the pixel size of --dtm, --dsm or --chm")
        for path in self.tables:
            check_table(path)
        if self.onto is not None and is_per_segment_pattern(self.onto):
            raise UsageError(f"{self.onto}: --onto takes one file per input")
        for flag, trait in _REQUIRED_TRAITS.items():
            names = [name for name, method in METHODS.items() if getattr(method, trait)]
            if getattr(self, flag) in (None, False) or options.method in names:
                continue
            if flag == "isolate" and method_traits(options.method).finds_ground:
                continue  # things stand on the ground too
            if options.method is not None:
                choices = " or ".join(names)
                raise UsageError(f"--{flag} needs the method {choices}, not {options.method}")
            options = replace(options, method=min(names, key=lambda name: METHODS[name].takes_k))
        return options

    def for_input(self, name: str) -> "OutputRequests":
        """Return the requests with `{name}` replaced by an input's name."""
        patterns = {flag: path for flag, path in vars(self).items() if isinstance(path, str)}
        paths: dict[str, Any] = {flag: fill_pattern(x, name) for flag, x in patterns.items()}
        return replace(self, **paths)

    def apply_onto(self, result: Segmentation, folder: str) -> Segmentation:
        """Transfer the labels to the `--onto` shape. Without that flag, return `result` itself."""
        if self.onto is None:
            return result
        target = load(os.path.join(folder, self.onto))
        # A save refuses to overwrite these files, which must include those of both shapes.
        target.metadata["files"] += tuple(result.shape.metadata.get("files", ()))
        try:
            return transfer_segmentation(result, target)
        except MeshsegError as error:
            raise MeshsegError(f"{self.onto}: {error}") from error

    def apply_isolate(self, result: Segmentation) -> Segmentation:
        """Keep only what stands on the support. Without `--isolate`, return `result` itself."""
        return isolate_segments(result) if self.isolate else result

    def check_isolate(self, outputs: Sequence[str]) -> None:
        """Refuse `--isolate` with an output that must describe the whole input."""
        for path in outputs if self.isolate else ():
            traits = FORMATS.get(extension(path))
            if traits and (traits.is_project or traits.has_only_labels):
                remedy = "save a mesh or a cloud, such as .ply"
                raise UsageError(f"{path}: --isolate drops elements that this file needs: {remedy}")

    def write_tables(self, result: Segmentation, exported: Segmentation, folder: str) -> list[str]:
        """Write the requested tables, with paths relative to `folder`, and return their paths.

        The table of segments describes `exported`, as returned by `apply_onto`. The holes come
        from `result`, on which the surfaces were fitted.
        """
        if self.table is not None:
            write_table(exported, os.path.join(folder, self.table))
        if self.holes is not None:
            write_holes(result, os.path.join(folder, self.holes))
        return [os.path.join(folder, path) for path in self.tables]

    def write_maps(self, result: Segmentation, folder: str) -> list[str]:
        """Write the requested rasters and footprints, likewise."""
        if paths := {kind: os.path.join(folder, path) for kind, path in self.rasters.items()}:
            write_rasters(result, paths, self.resolution)
        if self.footprints is not None:
            write_footprints(result, os.path.join(folder, self.footprints))
        return [os.path.join(folder, path) for path in self.maps]


#: None of the flags was given.
NO_REQUESTS = OutputRequests()
