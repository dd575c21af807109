"""Quality and speed of `objects`, beside Open3D's plane removal and DBSCAN."""

import time
from pathlib import Path

import numpy as np
from generated_rooms import CEILING, FIRST_THING, FIRST_WALL, FLOOR, scan_room
from harness import arguments, best_time, peak_memory, table
from scipy.spatial import cKDTree
from scipy.spatial.transform import Rotation

import meshseg

#: The peer's RANSAC inlier distance on the table scenes, in metres.
PLANE_TOLERANCE = 0.01

#: The DBSCAN radii that the peer may choose from, in metres.
RADII = (0.006, 0.008, 0.01, 0.015)

#: The generated rooms. The thresholds were chosen on those with the seeds below 12.
ROOM_SEEDS = range(100, 112)


def overlap(labels: np.ndarray, truth: np.ndarray) -> float:
    """Each true object's intersection over union with its best segment, weighted by its size."""
    counts = np.zeros((truth.max() + 1, labels.max() + 2))
    np.add.at(counts, (truth, labels + 1), 1)
    unions = counts.sum(axis=1, keepdims=True) + counts.sum(axis=0) - counts
    best = (counts / np.maximum(unions, 1))[1:, 1:].max(axis=1)
    return float(np.average(best, weights=counts[1:].sum(axis=1)))


def open3d_cloud(points: np.ndarray):
    import open3d

    open3d.utility.random.seed(0)
    return open3d.geometry.PointCloud(open3d.utility.Vector3dVector(points))


def plane_and_dbscan(points: np.ndarray, radius: float) -> np.ndarray:
    """The largest plane as segment 0, and the clusters of the other points."""
    off_plane = np.ones(len(points), bool)
    off_plane[open3d_cloud(points).segment_plane(PLANE_TOLERANCE, 3, 200)[1]] = False
    clusters = np.array(open3d_cloud(points[off_plane]).cluster_dbscan(radius, 10))
    labels = np.zeros(len(points), int)
    labels[off_plane] = np.where(clusters < 0, -1, clusters + 1)
    return labels


def labels_after_transform(points: np.ndarray) -> np.ndarray:
    """The labels that `objects` gives when the points are turned, scaled, moved and shuffled."""
    rng = np.random.default_rng(len(points))
    order, rotation = rng.permutation(len(points)), Rotation.from_quat(rng.normal(size=4))
    moved = rotation.apply(points[order]) * 10 ** rng.uniform(-1, 3) + (5e5, 5e6, 300)
    return meshseg.segment(moved).labels[np.argsort(order)]


def quality(scenes: list[tuple[np.ndarray, np.ndarray]]) -> None:
    methods = {
        "objects, from the points alone": lambda points: meshseg.segment(points).labels,
        "the same, turned, scaled, moved and shuffled": labels_after_transform,
        **{
            f"Open3D plane and DBSCAN, radius {radius * 1000:g} mm": (
                lambda points, radius=radius: plane_and_dbscan(points, radius)
            )
            for radius in RADII
        },
    }
    rows = []
    for name, method in methods.items():
        start = time.perf_counter()
        scores = [overlap(method(points), truth) for points, truth in scenes]
        seconds = (time.perf_counter() - start) / len(scenes)
        rows.append((name, float(np.mean(scores)), min(scores), seconds))
    table(f"Overlap on {len(scenes)} table scenes", ("method", "mean", "worst", "seconds"), rows)


def room_scores(points: np.ndarray, truth: np.ndarray) -> list[float]:
    """The IoU of the floor, the walls and the ceiling (NaN if absent), and the things' overlap."""
    result = meshseg.segment(points)
    kinds = np.array([*(row.get("kind", "") for row in result.segments), ""])[result.labels]
    is_wall = (truth >= FIRST_WALL) & (truth < FIRST_THING)
    expected = {"support": truth == FLOOR, "wall": is_wall, "ceiling": truth == CEILING}
    ious = [
        np.sum(mask & (kinds == kind)) / np.sum(mask | (kinds == kind)) if mask.any() else np.nan
        for kind, mask in expected.items()
    ]
    things = np.unique(truth * (truth >= FIRST_THING), return_inverse=True)[1]
    return [*ious, overlap(result.labels, things)]


def rooms(data: Path) -> None:
    rows = []
    for noise in (0.005, 0.02):
        scores = []
        for seed in ROOM_SEEDS:
            points, truth = scan_room(data, seed, noise)
            scores.append(room_scores(points[:, [1, 2, 0]] if seed % 5 < 2 else points, truth))
        rows.append((f"{noise * 100:g} cm", *np.nanmean(scores, axis=0).tolist()))
    heading = f"{len(ROOM_SEEDS)} generated rooms, with y or z up"
    table(heading, ("noise", "floor", "walls", "ceiling", "furniture"), rows)


def scans(folder: Path) -> None:
    rows = []
    for path in sorted(folder.iterdir()):
        cloud = meshseg.load(path)
        seconds, result = best_time(lambda cloud=cloud: meshseg.segment(cloud), 1)
        coarse, fine = (meshseg.segment(cloud, detail=detail).k for detail in (0.5, 2))
        stray = int((result.labels[np.isfinite(cloud.points).all(axis=1)] < 0).sum())
        rows.append((path.name, f"{len(cloud):,}", coarse, result.k, fine, stray, seconds))
    table(
        "Scans", ("file", "points", "detail 0.5", "segments", "detail 2", "stray", "seconds"), rows
    )


def large_scan(count: int) -> np.ndarray:
    """A floor with a hundred domes on it, sampled at random with a little noise."""
    rng, points = np.random.default_rng(0), np.empty((count, 3))
    for block in np.array_split(points, 1 + count // 100_000):
        block[:, :2] = rng.uniform(0, 10, (len(block), 2))
        offsets = block[:, :2] % 1 - 0.5
        radii = np.linalg.norm(offsets, axis=1)
        rise = np.maximum(1 - (radii / 0.3) ** 2, 0)  # the sine of the latitude, evenly spread
        block[:, :2] += offsets * np.where(rise, 0.3 * np.sqrt(1 - rise**2) / radii - 1, 0)[:, None]
        block[:, 2] = 0.3 * rise + rng.normal(0, 0.001, len(block))
    return points


def normals_and_dbscan(points: np.ndarray, radius: float) -> None:
    cloud = open3d_cloud(points)
    cloud.estimate_normals()
    cloud.cluster_dbscan(radius, 10)


def speed() -> None:
    rows = []
    for count in (10**6, 10**7):
        points = large_scan(count)
        seconds, result = best_time(lambda points=points: meshseg.segment(points), 2)
        program = f"import meshseg, objects; meshseg.segment(objects.large_scan({count}))"
        rows.append(("objects", f"{count:,}", seconds, peak_memory(program), result.k))
        if count == 10**6:
            radius = 3 * np.median(cKDTree(points).query(points[:5000], [2])[0])
            seconds = best_time(lambda p=points, r=radius: normals_and_dbscan(p, r), 2)[0]
            rows.append(("Open3D normals and DBSCAN", f"{count:,}", seconds, "", ""))
    table(
        "Speed, on a floor and 100 domes", ("method", "points", "seconds", "GB", "segments"), rows
    )


if __name__ == "__main__":
    data = arguments(__doc__).parse_args().data
    files = map(np.load, sorted((data / "scenes").glob("*.npz")))
    table_scenes = [(each["points"].astype(float), each["truth"].astype(int)) for each in files]
    meshseg.segment(table_scenes[0][0])  # compile before timing
    quality(table_scenes)
    rooms(data)
    scans(data / "scans")
    speed()
