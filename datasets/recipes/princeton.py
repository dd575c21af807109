"""The odd-numbered meshes of the Princeton Segmentation Benchmark, and the names of their parts."""

from functools import partial

import numpy as np
from entries import TABLES, Arrays, Entry, Source, read_table

_BENCHMARK = "cearto/zen", "1bb67bbab4b696d1b33828457e283bbaf0382195"
_LABELED = "Aed3r/MultimediaRetrieval", "8c2ceb13e8665953586b2f6f495970c243c65cb7"
_LICENCE = "no licence is stated for the data"
#: The meshes of a category are numbered consecutively.
_CATEGORY_SIZE = 20


def _meshes() -> list[tuple[int, dict[str, str]]]:
    """Return the number of each mesh, with its category's row."""
    return [
        (int(row["first"]) + offset, row)
        for row in read_table(TABLES / "princeton.tsv")
        for offset in range(0, _CATEGORY_SIZE, 2)
    ]


def part_entries() -> list[Entry]:
    entries, root = [], "Code/MeshDeformations/Benchmark"
    for number, _ in _meshes():
        counts = "util/parameters/nSeg-ByModel.txt"
        paths = f"data/off/{number}.off", counts, f"data/seg/Benchmark/{number}/"
        sources = tuple(Source(*_BENCHMARK, f"{root}/{path}") for path in paths)
        entries.append(Entry(f"parts/{number}.npz", partial(segmented, number), sources, _LICENCE))
    return entries


def named_entries() -> list[Entry]:
    entries = []
    for number, row in _meshes():
        source = Source(*_LABELED, f"data/LabeledDB_new/{row['set']}/{number}_labels.txt")
        entries.append(Entry(f"named/{number}.npz", partial(named, row), (source,), _LICENCE))
    return entries


def segmented(number: int, off: bytes, counts: bytes, *segmentations: bytes) -> Arrays:
    """Combine an OFF file of triangles with each person's labels, and their usual count."""
    words = off.split()
    end = 4 + 3 * int(words[1])
    return {
        "vertices": np.array(words[4:end], float).reshape(-1, 3).astype(np.float32),
        "faces": np.array(words[end:], np.int32).reshape(-1, 4)[:, 1:],
        "human": np.array([np.fromstring(each, np.uint8, sep=" ") for each in segmentations]),
        "k": np.array(int(counts.split()[number - 1]), np.int64),
    }


def named(category: dict[str, str], labels: bytes) -> Arrays:
    """Read a file in which a part's name and its faces, counted from 1, take alternate lines."""
    lines = [line.strip() for line in labels.decode().splitlines() if line.strip()]
    parts = [(name, np.array(faces.split(), int)) for name, faces in zip(lines[::2], lines[1::2])]
    published = category["published_names"].split()
    truth = np.full(sum(len(faces) for _, faces in parts), -1, np.int8)
    for name, faces in parts:
        truth[faces - 1] = published.index(name)
    return {
        "truth": truth,
        "published_names": np.array(published),
        "part_names": np.array(category["part_names"].split()),
        "set": np.array(category["set"].lower()),
        "category": np.array(category["category"]),
    }
