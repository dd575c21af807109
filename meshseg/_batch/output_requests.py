"""What the command is asked for beside its outputs: tables, and another shape to label."""

import os
from dataclasses import dataclass, replace

from meshseg._errors import MeshsegError, UsageError
from meshseg._io.paths import filled, in_parts
from meshseg._io.reading import load
from meshseg._io.results.tables import HEADINGS, check_table, write_holes, write_table
from meshseg._methods import METHODS
from meshseg._options import Options
from meshseg._segmentation.queries.carrying import carried
from meshseg._segmentation.record import Segmentation


@dataclass(frozen=True)
class Asked:
    """The paths of `--table`, `--holes` and `--onto`. Each may have `{name}`."""

    table: str | None = None
    holes: str | None = None
    onto: str | None = None

    @property
    def tables(self) -> tuple[str, ...]:
        """The files that are to be written."""
        return tuple(path for path in (self.table, self.holes) if path is not None)

    def fitted(self, options: Options) -> Options:
        """The options, with a method that can answer. What no input could answer is refused."""
        for path in self.tables:
            check_table(path)
        if self.onto is not None and in_parts(self.onto):
            raise UsageError(f"{self.onto}: --onto takes one file an input")
        able = [name for name, method in METHODS.items() if method.fits]
        if self.holes is None or options.method in able:
            return options
        if options.method is not None:
            raise UsageError(f"--holes needs the method {' or '.join(able)}, not {options.method}")
        return replace(options, method=able[0])

    def of(self, name: str) -> "Asked":
        """The paths for the input with this name."""
        return Asked(**{flag: path and filled(path, name) for flag, path in vars(self).items()})

    def flag_of(self, path: str, own: "Asked") -> tuple[str, str] | None:
        """The flag and the pattern, if one of these became the path among an input's `own`."""
        flags = [flag for flag, each in vars(own).items() if each == path]
        return (f"--{flags[0]}", getattr(self, flags[0])) if flags else None

    def is_table(self, path: str) -> bool:
        """Whether an earlier run wrote this file as a table."""
        try:
            with open(path, "rb") as file:
                return file.read(64).replace(b"\t", b",").startswith(HEADINGS)
        except OSError:
            return False

    def shown(self, result: Segmentation, folder: str) -> Segmentation:
        """What the outputs hold: the result, or the other shape with its labels."""
        if self.onto is None:
            return result
        other = load(os.path.join(folder, self.onto))
        # Neither file may be overwritten.
        other.metadata["files"] += tuple(result.shape.metadata.get("files", ()))
        try:
            return carried(result, other)
        except MeshsegError as error:
            raise MeshsegError(f"{self.onto}: {error}") from error

    def write(self, result: Segmentation, shown: Segmentation, folder: str) -> list[str]:
        """Write the tables, and return their paths."""
        if self.table is not None:
            write_table(shown, os.path.join(folder, self.table))
        if self.holes is not None:
            write_holes(result, os.path.join(folder, self.holes))
        return [os.path.join(folder, path) for path in self.tables]


NOTHING = Asked()
