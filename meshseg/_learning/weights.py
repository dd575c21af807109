"""Finds, downloads and verifies the weights of the pretrained image model.

They live in the standard Hugging Face cache. Its client locks each file and renames a download only
when it is complete, so several workers and an interrupted download are safe.
"""

import errno
import hashlib
import os
from pathlib import Path

from meshseg._errors import MeshsegError
from meshseg._progress import log, report

REPOSITORY = "facebook/dinov2-small"
#: The commit that the shipped classifiers were trained with.
REVISION = "ed25f3a31f01632728cabb09d1542f84ab7b0056"
FILE_NAME = "model.safetensors"
SHA256 = "ae1e99fcefd534ed978cdeb8326f08030c96e28b7a81ffcbc98a857c84d14be1"
#: The environment variable that names a local folder to use instead of the cache.
FOLDER_VARIABLE = "MESHSEG_WEIGHTS"

_DISK_ERRORS = (errno.ENOSPC, errno.EACCES, errno.EROFS)


def fetch_weights() -> Path:
    """Return the path of the verified weights, downloading them if they are missing or damaged."""
    if folder := os.environ.get(FOLDER_VARIABLE):
        path = Path(folder).expanduser() / FILE_NAME
        if not _is_intact(path):
            problem = f"not the weights of {REPOSITORY}" if path.is_file() else "no such file"
            raise MeshsegError(
                f"{path}: {problem}; copy the file that `meshseg download` names there, "
                f"or unset {FOLDER_VARIABLE}"
            )
        return path
    from huggingface_hub import try_to_load_from_cache

    cached = try_to_load_from_cache(REPOSITORY, FILE_NAME, revision=REVISION)
    if isinstance(cached, str) and _is_intact(Path(cached)):
        return Path(cached)
    path = _download(replace=isinstance(cached, str))
    if not _is_intact(path):
        raise MeshsegError(f"{path}: the download is damaged; run `meshseg download` again")
    return path


def _download(replace: bool) -> Path:
    from huggingface_hub import get_hf_file_metadata, hf_hub_download, hf_hub_url

    try:
        # Ask once first, so that a computer with no network fails at once and without a notice.
        get_hf_file_metadata(hf_hub_url(REPOSITORY, FILE_NAME, revision=REVISION), timeout=30)
        log.warning(f"downloading the image model {REPOSITORY} (88 MB); this happens only once")
        report("Downloading the image model")
        path = hf_hub_download(REPOSITORY, FILE_NAME, revision=REVISION, force_download=replace)
    except Exception as error:  # each version of the client raises its HTTP library's own errors
        is_local = isinstance(error, OSError) and error.errno in _DISK_ERRORS
        cause = f"it cannot be stored ({error})" if is_local else "it cannot be downloaded"
        raise MeshsegError(
            f"the image model {REPOSITORY} is not on this computer, and {cause}: run "
            f"`meshseg download` with a network, or set {FOLDER_VARIABLE} to a folder that has it"
        ) from error
    return Path(path)


def _is_intact(path: Path) -> bool:
    try:
        return hashlib.sha256(path.read_bytes()).hexdigest() == SHA256
    except OSError:
        return False
