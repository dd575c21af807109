"""Downloads the sources into a cache, and reads them from it.

A repository is a partial clone that holds the pinned commits, and only the files that were asked
for. Git checks each file against the hash that its commit gives it.
"""

import io
import os
import shutil
import subprocess
import tempfile
import zipfile
from collections.abc import Iterable
from pathlib import Path

from entries import DATA_FOLDER, DEBIAN, BuildError, Source

#: The cache, within the data folder.
CACHE = ".sources"

#: Git must not ask for a password, and must not act on the repository of a hook that calls us.
_GIT_ENVIRONMENT = {"GIT_TERMINAL_PROMPT": "0", "GIT_DIR": "."}


def run(command: list[str], folder: Path, stdin: bytes = b"") -> bytes:
    """Run a program in a folder, and return its output."""
    if shutil.which(command[0]) is None:
        raise BuildError(f"{command[0]} is not installed")
    environment = os.environ | _GIT_ENVIRONMENT
    process = subprocess.run(command, cwd=folder, env=environment, input=stdin, capture_output=True)
    if process.returncode:
        lines = process.stderr.decode(errors="replace").strip().splitlines() or ["no message"]
        cause = next((line for line in lines if line.startswith(("fatal", "E:"))), lines[-1])
        raise BuildError(f"{command[0]}: {cause}")
    return process.stdout


class Commit:
    """The files of one commit of a repository on GitHub."""

    def __init__(self, cache: Path, repository: str, commit: str) -> None:
        self.folder, self.commit = cache / repository, commit
        self.folder.mkdir(parents=True, exist_ok=True)
        self._git("init", "--bare", "--quiet")
        self._git("config", "remote.origin.url", f"https://github.com/{repository}")
        # The reference is written last, so an interrupted download is started again.
        reference = f"refs/pinned/{commit}"
        if not self._git("for-each-ref", reference):
            self._fetch([f"{commit}:{reference}"], "--depth=1")
        records = self._git("ls-tree", "-r", "-z", commit).decode(errors="replace").split("\0")[:-1]
        #: The hash of each file, by path.
        self.blobs = {record.split("\t", 1)[1]: record.split()[2] for record in records}

    def download(self, paths: Iterable[str]) -> None:
        """Fetch those of the files that the cache lacks, in one request."""
        listing = self._git("rev-list", "--objects", "--missing=print", f"{self.commit}^{{tree}}")
        missing = {line[1:].decode() for line in listing.splitlines() if line.startswith(b"?")}
        if wanted := missing & {blob for path in paths for blob in self._blobs_at(path)}:
            self._fetch(sorted(wanted))

    def read(self, path: str) -> list[bytes]:
        """Return the content of a file, or of each file in a folder."""
        return [self._git("cat-file", "blob", blob) for blob in self._blobs_at(path)]

    def _blobs_at(self, path: str) -> list[str]:
        is_folder = path.endswith("/")
        names = sorted(x for x in self.blobs if x.startswith(path)) if is_folder else [path]
        if not names or names[0] not in self.blobs:
            raise BuildError(f"the commit {self.commit[:10]} has no {path}")
        return [self.blobs[name] for name in names]

    def _fetch(self, names: list[str], *flags: str) -> None:
        url = self._git("ls-remote", "--get-url", "origin").decode().strip()
        if url.startswith("file://") or Path(url).is_absolute():
            # Unlike GitHub, a local mirror sends every file unless it is told to allow filters.
            flags += ("--upload-pack=git -c uploadpack.allowFilter=true upload-pack",)
        # Without negotiation, the server does not assume that we have the files of our commits.
        settings = "-c", "fetch.negotiationAlgorithm=noop", "-c", "protocol.version=2"
        flags += "--quiet", "--no-tags", "--no-auto-gc", "--filter=blob:none", "--stdin"
        self._git(*settings, "fetch", *flags, "origin", stdin="\n".join(names).encode())

    def _git(self, *arguments: str, stdin: bytes = b"") -> bytes:
        return run(["git", *arguments], self.folder, stdin)


class Folder:
    """Files on disk."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def read(self, path: str) -> list[bytes]:
        return [(self.folder / path).read_bytes()]


def unpack_debian_package(cache: Path, package: str, version: str) -> Folder:
    """Download and unpack a package, without installing it. apt checks its signed hash."""
    target = cache / f"{package}_{version}"
    if not target.exists():
        cache.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cache) as name:
            folder = Path(name)
            try:
                run(["apt-get", "download", f"{package}={version}"], folder)
                run(["dpkg-deb", "--extract", next(folder.glob("*.deb")).name, "files"], folder)
            except BuildError as error:
                advice = f"run apt-get update on Debian, or unpack the package into {target}"
                raise BuildError(f"{error}; {advice}") from None
            (folder / "files").rename(target)
    return Folder(target)


class Downloads:
    """The sources of a group of files. One that cannot be had fails only when it is read."""

    def __init__(self, data: Path, sources: Iterable[Source]) -> None:
        paths: dict[tuple[str, str], set[str]] = {}
        for source in sources:
            paths.setdefault((source.repository, source.commit), set()).add(source.path)
        self._origins: dict[tuple[str, str], Commit | Folder | BuildError] = {}
        for (repository, commit), own in paths.items():
            try:
                self._origins[repository, commit] = _download(data, repository, commit, own)
            except BuildError as error:
                self._origins[repository, commit] = BuildError(f"{repository}: {error}")

    def read(self, source: Source) -> list[bytes]:
        """Return the content of a source: one file, or each file of a folder."""
        origin = self._origins[source.repository, source.commit]
        if isinstance(origin, BuildError):
            raise origin
        path, _, member = source.path.partition("!")
        contents = origin.read(path)
        return [zipfile.ZipFile(io.BytesIO(contents[0])).read(member)] if member else contents


def _download(data: Path, repository: str, commit: str, paths: set[str]) -> Commit | Folder:
    if repository == DATA_FOLDER:
        return Folder(data)
    print(f"  getting {repository} at {commit[:10]}", flush=True)
    if repository.startswith(DEBIAN):
        return unpack_debian_package(data / CACHE, repository.removeprefix(DEBIAN), commit)
    origin = Commit(data / CACHE, repository, commit)
    origin.download(path.partition("!")[0] for path in paths)
    return origin
