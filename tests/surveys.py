"""Small generated surveys with known answers, and a writer that stores them as LAS."""

import laspy
import numpy as np
import scenes

#: A survey's corner, in UTM-sized coordinates.
ORIGIN = np.array([5e5, 4e6, 100])


def write_las(path, points, *records, scales=(0.001,) * 3, **columns):
    """Write points with their `columns`, and with projection records given as (ID, bytes)."""
    header = laspy.LasHeader(point_format=6, version="1.4")
    header.offsets, header.scales = points.min(axis=0).round(), scales
    header.global_encoding.wkt = any(record_id == 2112 for record_id, _ in records)
    header.vlrs.extend(laspy.VLR("LASF_Projection", number, "", data) for number, data in records)
    las = laspy.LasData(header)
    las.x, las.y, las.z = points.T
    for name, values in columns.items():
        las[name] = values
    las.write(path)
    return path


def epsg_keys(code, key=3072):
    """The GeoTIFF record of a projected system, or with the key 2048 of a geographic one."""
    model = 1 if key == 3072 else 2
    return 34735, np.array([1, 1, 0, 2, 1024, 0, 1, model, key, 0, 1, code], "<u2").tobytes()


def hamlet():
    """`scenes.village` at a lower density: 0 is the ground, 1 to 3 are houses, the rest trees."""
    return scenes.village(density=1.5)


def scattered(density, width, length):
    """A seeded generator, and random positions (n, 2) in a rectangle."""
    rng = np.random.default_rng(0)
    return rng, rng.random((int(density * width * length), 2)) * (width, length)


def kinds(result):
    """The kind of each point's segment, with "" for the label -1."""
    return np.array([*(row.get("kind", "") for row in result.segments), ""])[result.labels]
