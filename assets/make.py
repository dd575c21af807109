"""Write the sample files and the manual's pictures, except the screenshots, into this folder."""

import sys
from pathlib import Path

import networkx as nx
import numpy as np
from PIL import Image, ImageDraw, ImageFont

import meshseg
from meshseg import _samples as samples
from meshseg._io.writing import write_shape

HERE = Path(__file__).parent

#: The size of a picture, in pixels.
SIZE = (560, 420)

#: The size of each of three pictures in a row.
SMALL = (400, 320)

sys.path += [str(HERE.parent / folder) for folder in ("tests", "training")]

from character_augmentation import fuse  # noqa: E402
from figures import person  # noqa: E402
from generated_shapes import generate_shape  # noqa: E402
from scenes import village  # noqa: E402


def save(name: str, picture: Image.Image) -> None:
    picture.save(HERE / name, optimize=True)


def side_by_side(*pictures: Image.Image) -> Image.Image:
    return Image.fromarray(np.hstack(pictures))


def render_selection(parts: meshseg.Result, include: list, exclude: list) -> Image.Image:
    """A picture of what the marks select, with a dot at each mark."""
    centroids = parts.shape.vertices[parts.shape.faces].mean(axis=1)
    labels = parts.select(include, exclude).astype(float)
    for value, marks in ((0.75, include), (0.35, exclude)):
        for mark in marks:
            labels[np.linalg.norm(centroids - mark, axis=1) < 0.055] = value
    return parts.render(size=SMALL, scalars=labels)


def exploded_view(kit: meshseg.Result) -> meshseg.Result:
    """Move each part of a kit away from the largest."""
    vertices = kit.shape.vertices
    centroids = np.array([vertices[kit.vertex_labels == i].mean(axis=0) for i in range(kit.k)])
    moved = vertices + 0.7 * (centroids - centroids[0])[kit.vertex_labels]
    return meshseg.Result((moved, kit.shape.faces), kit.labels)


def metric_pictures(creature: meshseg.Mesh) -> Image.Image:
    """A distance field with contours, the cells of its samples, and cells of equal mass."""
    metric = meshseg.metrics.HeatMetric(creature)
    source = metric.positions[:, 2].argmax()
    field = metric.distances([source])[0]
    field /= field.max()
    cells = meshseg.Result(creature, metric.voronoi(metric.farthest_points(24, source))[0])
    balanced = meshseg.segment(creature, 40, mass=metric.mass * np.exp(-4 * field), balanced=True)
    contours = cells.render(size=SMALL, scalars=field + 0.08 * np.cos(60 * field))
    return side_by_side(contours, cells.render(size=SMALL), balanced.render(size=SMALL))


def render_named(shape: meshseg.Mesh) -> Image.Image:
    """The result of `semantic`, beside a legend of its names."""
    result, font = meshseg.segment(shape, method="semantic"), ImageFont.load_default(15)
    picture = Image.new("RGB", SMALL, "white")
    picture.paste(result.render(size=(SMALL[0] - 120, SMALL[1])))
    draw, left = ImageDraw.Draw(picture), SMALL[0] - 120
    draw.text((left, 26), result.details["category"], "gray", font)
    for row, (name, color) in enumerate(sorted(zip(result.names, result.colors.tolist()))):
        top = 54 + 22 * row
        draw.rounded_rectangle((left, top + 2, left + 14, top + 16), 3, tuple(color))
        draw.text((left + 21, top), name, "black", font)
    return picture


def named_pictures(creature: meshseg.Mesh) -> Image.Image:
    """The model was not trained on these seeds."""
    figure = fuse(generate_shape(1002, "humanoid").labelled, np.random.default_rng(0)).shape
    chair = generate_shape(1000, "chair").labelled.shape
    return side_by_side(*map(render_named, (figure, creature, chair)))


def example_pictures() -> Image.Image:
    """A labelled figure, and two of other builds and poses that took its parts."""
    example = person(spacing=0.02)
    others = person(0.8, 1.6, 0.025), person(-0.6, 0.7, 0.025)
    results = [meshseg.segment(other.shape, like=example, vision=False) for other in others]
    return side_by_side(*(each.render(size=SMALL) for each in (example, *results)))


def main() -> None:
    creature, scan, bracket = samples.creature(), samples.scan(), samples.bracket()
    for name, shape in (("creature.obj", creature), ("scan.ply", scan), ("bracket.stl", bracket)):
        write_shape(shape, HERE / name)

    parts = meshseg.segment(creature)
    save("parts.png", parts.render(size=SIZE))
    save("semantic.png", named_pictures(creature))
    save("objects.png", meshseg.segment(scan).render(size=SIZE))
    save("numbers.png", meshseg.segment(scan).render(size=SIZE, numbers=True))
    save("outdoors.png", meshseg.segment(village(density=8)[0]).render(size=SIZE, elevation=50))
    trunk, head = (0.09, 1.03, 1.36), (0.3, 1.05, 0.88)
    steps = ([trunk], []), ([trunk, head], []), ([head], [trunk])
    save("marks.png", side_by_side(*(render_selection(parts, *step) for step in steps)))
    save("like.png", example_pictures())
    model = parts.sized(120)
    kit = exploded_view(model.solids(pins=True))
    save("kit.png", side_by_side(*(each.render(size=SIZE, up="z") for each in (model, kit))))
    save("surfaces.png", meshseg.segment(bracket, method="surfaces").render(size=SIZE))
    save("kmeans.png", meshseg.segment(creature, 60, method="kmeans").render(size=SIZE))
    save("metrics.png", metric_pictures(creature))
    groups = nx.random_partition_graph([40, 32, 28, 24, 20], 0.22, 0.004, seed=1)
    save("graph.png", meshseg.segment(groups, 5, metric="diffusion").render(size=SIZE))


if __name__ == "__main__":
    main()
