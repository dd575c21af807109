"""Writes the sample files and the manual's pictures into this folder."""

from pathlib import Path

import networkx as nx
from PIL import Image

import meshseg
from meshseg import _samples as samples
from meshseg._io.writing import write_shape

HERE = Path(__file__).parent
SIZE = (560, 420)


def save(name: str, picture: Image.Image) -> None:
    picture.save(HERE / name, optimize=True)


def main() -> None:
    creature, scan, bracket = samples.creature(), samples.scan(), samples.bracket()
    for name, shape in (("creature.obj", creature), ("scan.ply", scan), ("bracket.stl", bracket)):
        write_shape(shape, HERE / name)

    parts = meshseg.segment(creature)
    save("creature.png", parts.render(size=(800, 560), azimuth=48, elevation=14))
    save("parts.png", parts.render(size=SIZE))
    save("objects.png", meshseg.segment(scan).render(size=SIZE))
    save("surfaces.png", meshseg.segment(bracket, method="surfaces").render(size=SIZE))
    save("kmeans.png", meshseg.segment(creature, 60, method="kmeans").render(size=SIZE))
    groups = nx.random_partition_graph([40, 32, 28, 24, 20], 0.22, 0.004, seed=1)
    save("graph.png", meshseg.segment(groups, 5, metric="diffusion").render(size=SIZE))


if __name__ == "__main__":
    main()
