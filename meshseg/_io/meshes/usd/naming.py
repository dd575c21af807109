"""Decides which of a stage's meshes form one object, and what that object is called.

USD has no objects. A prim's kind may mark it as a model, and exporters wrap each mesh in transforms
of which only one has the name that its author chose.
"""

from collections import Counter
from collections.abc import Hashable, Sequence
from typing import NamedTuple


class Ancestor(NamedTuple):
    """A prim on the path from the root to a mesh, which may be the mesh itself."""

    #: Identifies the prim, and distinguishes the instances that a point instancer makes of it.
    key: Hashable
    name: str
    #: "component" or "assembly" if its kind is derived from one of those, and otherwise "".
    kind: str
    #: Whether it is a small transform around exactly one mesh.
    is_wrapper: bool


#: A mesh's ancestors from the root down, ending with the mesh.
Lineage = tuple[Ancestor, ...]


def mesh_name(lineage: Lineage) -> str:
    """Name a mesh after its wrapper, if it has one."""
    return lineage[_wrapper_depth(lineage)].name


def find_objects(lineages: Sequence[Lineage]) -> tuple[list[int], list[str]]:
    """Return the number of each mesh's object, and the name of each object.

    If the scene has several models, each is one object. Otherwise each mesh is.
    """
    mesh_counts = Counter(ancestor.key for lineage in lineages for ancestor in lineage)
    depths = list(map(_model_depth, lineages))
    models = {each[depth].key for each, depth in zip(lineages, depths) if depth is not None}
    number_by_key: dict[Hashable, int] = {}
    owners: list[int] = []
    paths: list[Lineage] = []  # from the root to the prim that names each object
    for lineage, depth in zip(lineages, depths):
        if depth is not None and (len(models) > 1 or mesh_counts[lineage[depth].key] == 1):
            key = lineage[depth].key
        else:
            key, depth = lineage[-1].key, _wrapper_depth(lineage)
        if key not in number_by_key:
            number_by_key[key] = len(paths)
            paths.append(lineage[: depth + 1])
        owners.append(number_by_key[key])

    # The names that an object could take: its own, then those of ancestors that hold nothing else.
    choices = [
        [each.name for each in path[::-1] if mesh_counts[each.key] == mesh_counts[path[-1].key]]
        for path in paths
    ]
    # A name that is shared usually comes from an asset that is referenced several times.
    uses = Counter(name for names in choices for name in set(names))
    return owners, [next((n for n in names if uses[n] == 1), names[0]) for names in choices]


def _wrapper_depth(lineage: Lineage) -> int:
    return len(lineage) - (2 if len(lineage) > 1 and lineage[-2].is_wrapper else 1)


def _model_depth(lineage: Lineage) -> int | None:
    """Find the outermost component, or else the outermost assembly below the root."""
    kinds = [ancestor.kind for ancestor in lineage]
    if "component" in kinds:
        return kinds.index("component")
    return kinds.index("assembly", 1) if "assembly" in kinds[1:] else None
