"""Downsamples a scan to one site a voxel, at the finest size that shows its surfaces."""

from dataclasses import dataclass, replace

import numpy as np

from meshseg._arrays import Floats, Ints, distinct_rows
from meshseg._compile import kernel
from meshseg._geometry.curve import curve_order
from meshseg._geometry.neighborhood import tree_of
from meshseg._geometry.sites import finite_points
from meshseg._regions.frames import one_frame

#: A voxel's side, in mean distances to 8 neighbours: it evens out the denser half of a scan.
_VOXEL = 0.7

#: n points give at most this many sites times the root of n, so that time grows slower than n.
_SITES_PER_ROOT = 200

#: Points enough to find a scan's middle and spacing; and sites enough to judge its noise.
_SAMPLE, _PROBES = 100_000, 2000

#: Voxels grow while fewer than this share of the sites lie on a clear surface, by this factor a
#: try, and never to fewer sites than this. Noise and scan lines clear up so; foliage does not.
_CLEAR, _GROWTH, _FEWEST = 0.5, 2**0.5, 4000

#: Keeps voxel walls off the median, which is some point's own coordinate or a whole plane's.
_SHIFT = np.array([0.41421356, 0.73205081, 0.23606798])

#: In voxels: the noise that settles ties on a lattice, far above rounding in UTM coordinates.
_SHAKE = 1e-2


@dataclass(frozen=True, eq=False)
class Voxels:
    """The occupied voxels of a cloud.

    Attributes
    ----------
    positions : (s, 3)
        The mean of each voxel's points, in voxels.
    luck : (s,)
        A random number under 1 that depends on the voxel and the seed alone.
    site : (points,)
        -1 for a point with no position.
    origin, scale : (3,), float
        `positions * scale + origin` is in the input's units.
    """

    positions: Floats
    luck: Floats
    site: Ints
    origin: Floats
    scale: float


def downsample(points: Floats, seed: int, detail: float = 1.0) -> Voxels:
    """The sites of points (n, 3). `detail` scales the limit on their number."""
    placed = finite_points(points)
    count = len(placed)
    if (frame := one_frame(points if count == len(points) else points[placed])) is not None:
        voxels = _downsampled(frame[0], np.arange(len(frame[0])), seed, detail)
        site = np.full(len(points), -1, np.int32)
        site[placed] = voxels.site[frame[1]]
        return replace(voxels, site=site)
    return _downsampled(points, placed, seed, detail)


def _downsampled(points: Floats, placed: Ints, seed: int, detail: float) -> Voxels:
    count = len(placed)
    if count > _SAMPLE:
        placed = placed[np.random.default_rng(0).integers(count, size=_SAMPLE)]
    sample = points[placed]
    sample = sample[distinct_rows(sample)[0]]
    middle = np.median(sample, axis=0)
    radius = float(np.quantile(np.abs(sample - middle).max(axis=1), 0.9)) or 1.0
    limit = max(_SITES_PER_ROOT * count**0.5 * detail, _FEWEST)

    def at(size: float) -> tuple[Voxels, float]:
        size = 2 ** (np.round(8 * np.log2(size)) / 8)  # in steps, so that rounding cannot move it
        while len((voxels := _voxels(points, middle, size * radius))[1]) > limit:
            size *= 2 ** (np.ceil(4.5 * np.log2(len(voxels[1]) / limit)) / 8)
        return _sites(*voxels, middle, size * radius, seed), size

    size = _VOXEL * _spacing((sample - middle) / radius)
    if count > _SAMPLE:
        size *= max(len(sample) / count, 2.5 * len(sample) / limit * (count > 2 * limit)) ** 0.5
    voxels, size = at(size)

    trial, clear = voxels, _clear_share(voxels)
    while clear < _CLEAR and len(trial.luck) > 2 * _FEWEST:
        trial, size = at(size * _GROWTH)
        clear = _clear_share(trial)
    return trial if clear >= _CLEAR else voxels


def _spacing(points: Floats) -> float:
    """The usual mean distance to 8 neighbours among distinct points, or less if some are dense."""
    if len(points) == 1:
        return 1.0
    ranks = range(2, min(9, len(points)) + 1)
    distances = tree_of(points).query(points[:: 1 + len(points) // 4000], ranks)[0]
    dense, usual = np.quantile(distances.mean(axis=1), [0.15, 0.5])
    return max(float(min(1.5 * dense, usual)), 1e-9)


def _clear_share(voxels: Voxels) -> float:
    """The share of sites whose neighbours form a sheet, and neither a blob nor a line."""
    points = voxels.positions
    if len(points) < 16:
        return 0.0
    around = points[tree_of(points).query(points[voxels.luck * len(points) < _PROBES], 13)[1]]
    around -= around.mean(axis=1, keepdims=True)
    least, middle, most = np.linalg.eigvalsh(around.transpose(0, 2, 1) @ around).T
    return float(np.mean((least < 0.16 * middle) & (middle > 0.1 * most)))


def _voxels(points: Floats, middle: Floats, size: float) -> tuple[Floats, Ints, Ints]:
    """Each voxel's mean position (s, 3) and key (s,), and each point's voxel."""
    site, room = np.empty(len(points), np.int32), 1 << 20
    while True:
        room = min(room, 1 << len(points).bit_length())
        table = np.zeros((2 * room, 2), np.int64)
        sums, keys = np.zeros((room, 4)), np.empty(room, np.int64)
        count = _gather(
            np.require(points, np.float64, ["C", "W"]), middle, size, table, sums, keys, site
        )
        if count >= 0:
            break
        room *= 4
    return sums[:count, :3] / sums[:count, 3:], keys[:count], site


def _sites(
    positions: Floats, keys: Ints, site: Ints, middle: Floats, size: float, seed: int
) -> Voxels:
    count = len(keys)
    order = curve_order(np.clip(positions, -1e4, 1e4), np.ones(count))  # for the cache's sake
    place = np.full(count + 1, -1, np.int32)
    place[order] = np.arange(count)
    draws = _draws(keys[order], seed)
    positions = positions[order] + _SHAKE * (draws[:, :3] - 0.5)
    return Voxels(positions, draws[:, 3], place.take(site), middle, size)


def _draws(keys: Ints, seed: int) -> Floats:
    """(keys, 4): numbers under 1, each a hash of its key."""
    bits = keys.view(np.uint64)[:, None] ^ np.random.SeedSequence(seed).generate_state(4, np.uint64)
    for _ in range(2):
        bits *= np.uint64(0x9E3779B97F4A7C15)
        bits ^= bits >> np.uint64(32)
    return (bits >> np.uint64(11)) / 2.0**53


@kernel
def _gather(
    points: Floats, middle: Floats, size: float, table: Ints, sums: Floats, keys: Ints, site: Ints
) -> int:
    # `table` is open-addressed, and holds a voxel's key and its number plus 1. -1 says it is full.
    count, mask = 0, len(table) - 1
    for point in range(len(points)):
        key, placed = 0, True
        for axis in range(3):
            at = (points[point, axis] - middle[axis]) / size + _SHIFT[axis]
            placed &= abs(at) < 1e18
            whole = int(at) if placed else 0
            key = (key + whole - (at < whole)) * 0x2545F4914F6CDD1D
            key ^= key >> 29 & 0x7FFFFFFFF
        site[point] = -1
        if not placed:
            continue
        slot = key >> 8 & mask
        while table[slot, 1] != 0 and table[slot, 0] != key:
            slot = slot + 1 & mask
        if table[slot, 1] == 0:
            if count == len(keys):
                return -1
            table[slot, 0], table[slot, 1], keys[count] = key, count + 1, key
            count += 1
        own = site[point] = table[slot, 1] - 1
        for axis in range(3):
            sums[own, axis] += (points[point, axis] - middle[axis]) / size
        sums[own, 3] += 1.0
    return count
