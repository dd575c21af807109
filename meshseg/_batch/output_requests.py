"""Handles the flags `--table`, `--holes`, `--onto` and `--labels`, which name further files."""

import os
from dataclasses import dataclass, replace

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.paths import fill_pattern, is_per_segment_pattern
from meshseg._io.reading import load
from meshseg._io.results.tables import check_table, write_holes, write_table
from meshseg._methods import METHODS
from meshseg._options import Options
from meshseg._segmentation.queries.transfer_result import transfer_segmentation
from meshseg._segmentation.record import Segmentation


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

    @property
    def tables(self) -> tuple[str, ...]:
        """The paths of the requested tables."""
        return tuple(path for path in (self.table, self.holes) if path is not None)

    def resolve_method(self, options: Options) -> Options:
        """Validate the requests, and select a method that fits surfaces if `--holes` needs one."""
        for path in self.tables:
            check_table(path)
        if self.onto is not None and is_per_segment_pattern(self.onto):
            raise UsageError(f"{self.onto}: --onto takes one file per input")
        fitting_methods = [name for name, method in METHODS.items() if method.fits_surfaces]
        if self.holes is None or options.method in fitting_methods:
            return options
        if options.method is not None:
            names = " or ".join(fitting_methods)
            raise UsageError(f"--holes needs the method {names}, not {options.method}")
        return replace(options, method=fitting_methods[0])

    def for_input(self, name: str) -> "OutputRequests":
        """Return the requests with `{name}` replaced by an input's name."""
        paths = {flag: path and fill_pattern(path, name) for flag, path in vars(self).items()}
        return OutputRequests(**paths)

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


#: None of the flags was given.
NO_REQUESTS = OutputRequests()
