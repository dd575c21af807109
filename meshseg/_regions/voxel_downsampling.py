"""Voxel-grid downsampling of a scan, at the finest voxel size that resolves its surfaces."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Indices, Ints, Points, distinct_rows
from meshseg._compile import kernel
from meshseg._geometry.morton_order import morton_argsort
from meshseg._geometry.neighborhood import build_kdtree
from meshseg._geometry.sites import finite_points
from meshseg._regions.repeated_frames import merge_repeated_frames


@dataclass(frozen=True)
class VoxelParameters:
    """Controls the choice of the voxel size."""

    #: Voxel side, in mean distances to 8 neighbours. It evens out the denser half of a scan.
    size: float = 0.7
    #: n points give at most this many times √n sites, so that later steps are sublinear.
    sites_per_root: int = 200
    #: Points that are sampled to estimate the scan's centre and spacing.
    sample_size: int = 100_000
    #: Sites that are sampled to estimate its noise.
    probes: int = 2000
    #: Voxels grow until this fraction of the sites is locally planar. That removes noise and scan
    #: lines. If it is never reached, as in foliage, the initial size is kept.
    min_planar: float = 0.5
    #: Factor by which the voxel side grows in each trial.
    growth: float = 2**0.5
    #: Voxels stop growing at about this many sites.
    min_sites: int = 4000
    #: In voxels. Breaks ties on a lattice, and is far above the rounding of UTM coordinates.
    jitter: float = 1e-2


_PARAMS = VoxelParameters()

#: In voxels. Keeps voxel walls off the median, which is the coordinate of a point or a whole plane.
_GRID_OFFSET = np.array([0.41421356, 0.73205081, 0.23606798])


@dataclass(frozen=True, eq=False)
class Voxels:
    """The occupied voxels of a cloud.

    Attributes
    ----------
    positions : (s, 3)
        The mean of each voxel's points, in voxel units.
    random_priority : (s,)
        A random number in [0, 1) that depends only on the voxel and the seed.
    site : (points,)
        The voxel of each point; -1 for a point with no position.
    origin, scale : (3,), float
        `positions * scale + origin` is in the input's units.
    """

    positions: Points
    random_priority: Floats
    site: Indices
    origin: Points
    scale: float


def downsample(points: Points, seed: int, detail: float = 1.0) -> Voxels:
    """Downsample points (n, 3) to one site per voxel. `detail` scales the limit on the sites."""
    finite = finite_points(points)
    merged = merge_repeated_frames(points if len(finite) == len(points) else points[finite])
    if merged is None:
        return _downsample_frame(points, finite, seed, detail)
    means, cluster = merged
    voxels = _downsample_frame(means, np.arange(len(means)), seed, detail)
    site = np.full(len(points), -1, np.int32)
    site[finite] = voxels.site[cluster]
    return replace(voxels, site=site)


def _downsample_frame(points: Points, finite: Indices, seed: int, detail: float) -> Voxels:
    """Choose the voxel size for a single frame, and downsample it."""
    count = len(finite)
    if count > _PARAMS.sample_size:
        finite = finite[np.random.default_rng(0).integers(count, size=_PARAMS.sample_size)]
    sample = points[finite]
    sample = sample[distinct_rows(sample)[0]]
    center = np.median(sample, axis=0)
    radius = float(np.quantile(np.abs(sample - center).max(axis=1), 0.9)) or 1.0
    limit = max(_PARAMS.sites_per_root * count**0.5 * detail, _PARAMS.min_sites)

    def try_size(size: float) -> tuple[Voxels, float]:
        # Quantise the size, so that rounding errors cannot change it.
        size = 2 ** (np.round(8 * np.log2(size)) / 8)
        while len((voxels := _voxelize(points, center, size * radius))[1]) > limit:
            size *= 2 ** (np.ceil(4.5 * np.log2(len(voxels[1]) / limit)) / 8)
        return _order_voxels(*voxels, center, size * radius, seed), size

    size = _PARAMS.size * _typical_spacing((sample - center) / radius)
    if count > _PARAMS.sample_size:
        size *= max(len(sample) / count, 2.5 * len(sample) / limit * (count > 2 * limit)) ** 0.5
    voxels, size = try_size(size)

    trial, planar = voxels, _planar_fraction(voxels)
    while planar < _PARAMS.min_planar and len(trial.random_priority) > 2 * _PARAMS.min_sites:
        trial, size = try_size(size * _PARAMS.growth)
        planar = _planar_fraction(trial)
    return trial if planar >= _PARAMS.min_planar else voxels


def _typical_spacing(points: Points) -> float:
    """Estimate the median of the mean distance to 8 neighbours, lowered if parts are denser."""
    if len(points) == 1:
        return 1.0
    ranks = range(2, min(9, len(points)) + 1)
    distances = build_kdtree(points).query(points[:: 1 + len(points) // 4000], ranks)[0]
    dense, median = np.quantile(distances.mean(axis=1), [0.15, 0.5])
    return max(float(min(1.5 * dense, median)), 1e-9)


def _planar_fraction(voxels: Voxels) -> float:
    """Estimate the fraction of sites whose neighbourhood is planar, by its PCA eigenvalues."""
    points = voxels.positions
    if len(points) < 16:
        return 0.0
    local = points[
        build_kdtree(points).query(
            points[voxels.random_priority * len(points) < _PARAMS.probes], 13
        )[1]
    ]
    local -= local.mean(axis=1, keepdims=True)
    smallest, middle, largest = np.linalg.eigvalsh(local.transpose(0, 2, 1) @ local).T
    return float(np.mean((smallest < 0.16 * middle) & (middle > 0.1 * largest)))


def _voxelize(points: Points, center: Points, size: float) -> tuple[Floats, Ints, Ints]:
    """Return each voxel's mean position (s, 3) and hash key (s,), and each point's voxel."""
    site, capacity = np.empty(len(points), np.int32), 1 << 20
    points, count = np.require(points, np.float64, ["C", "W"]), -1
    while count < 0:  # Retry with a larger hash table until all voxels fit.
        capacity = min(capacity, 1 << len(points).bit_length())
        table = np.zeros((2 * capacity, 2), np.int64)
        sums, keys = np.zeros((capacity, 4)), np.empty(capacity, np.int64)
        count = _accumulate_voxels(points, center, size, table, sums, keys, site)
        capacity *= 4
    return sums[:count, :3] / sums[:count, 3:], keys[:count], site


def _order_voxels(
    positions: Points, keys: Ints, site: Indices, center: Points, size: float, seed: int
) -> Voxels:
    """Sort the voxels in Morton order for cache locality, and jitter their positions."""
    order = morton_argsort(np.clip(positions, -1e4, 1e4), np.ones(len(keys)))
    new_index = np.full(len(keys) + 1, -1, np.int32)
    new_index[order] = np.arange(len(keys))
    draws = _hash_uniform(keys[order], seed)
    positions = positions[order] + _PARAMS.jitter * (draws[:, :3] - 0.5)
    return Voxels(positions, draws[:, 3], new_index.take(site), center, size)


def _hash_uniform(keys: Ints, seed: int) -> Floats:
    """(keys, 4): hash each key to four uniform numbers in [0, 1)."""
    bits = keys.view(np.uint64)[:, None] ^ np.random.SeedSequence(seed).generate_state(4, np.uint64)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return (bits >> np.uint64(11)) / 2.0**53


@kernel
def _accumulate_voxels(
    points: Points, center: Points, size: float, table: Ints, sums: Floats, keys: Ints, site: Ints
) -> int:
    """Bin points (n, 3) into voxels. Return the number of voxels, or -1 if `keys` is too short.

    `table` is a hash table with linear probing, whose rows hold (key, voxel + 1). For each voxel,
    `sums` receives the coordinate sums and the point count, and `keys` the hash. `site` (n,)
    receives each point's voxel, or -1.
    """
    count, mask = 0, len(table) - 1
    for point in range(len(points)):
        key, is_finite = 0, True
        for axis in range(3):
            scaled = (points[point, axis] - center[axis]) / size + _GRID_OFFSET[axis]
            is_finite &= abs(scaled) < 1e18
            whole = int(scaled) if is_finite else 0
            key = (key + whole - (scaled < whole)) * 0x2545F4914F6CDD1D
            key ^= key >> 29 & 0x7FFFFFFFF
        site[point] = -1
        if not is_finite:
            continue
        slot = key >> 8 & mask
        while table[slot, 1] != 0 and table[slot, 0] != key:
            slot = slot + 1 & mask
        if table[slot, 1] == 0:
            if count == len(keys):
                return -1
            table[slot, 0], table[slot, 1], keys[count] = key, count + 1, key
            count += 1
        voxel = site[point] = table[slot, 1] - 1
        for axis in range(3):
            sums[voxel, axis] += (points[point, axis] - center[axis]) / size
        sums[voxel, 3] += 1.0
    return count
