"""An input's own scene again, in which each node has a child for each segment of its mesh."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Ints
from meshseg._io.losses import leave_behind
from meshseg._io.meshes.gltf.asset import Asset
from meshseg._io.meshes.gltf.builder import Builder
from meshseg._io.meshes.gltf.copying import Copier, without_meshes
from meshseg._io.meshes.gltf.extensions import INSTANCING, POINTER
from meshseg._io.meshes.gltf.flat import segment_material
from meshseg._io.meshes.gltf.materials import add_material
from meshseg._io.meshes.gltf.pose import instancing
from meshseg._io.meshes.gltf.reading import Drawn, elements_of
from meshseg._segmentation.record import Segmentation
from meshseg._shapes.materials import Material
from meshseg._shapes.polygons import grouped

#: What a node may have only while it has a mesh.
_OF_MESH = ("mesh", "skin", "weights")


class _Child(NamedTuple):
    """The elements, by primitive, that a segment has in some copies of a node's mesh; or in all."""

    node: int
    label: int
    elements: dict[int, Ints]
    copies: Ints | None


@dataclass(frozen=True, eq=False)
class Division:
    """An asset with what is `drawn` of it, and the segments of that. `tinted` colours them."""

    asset: Asset
    drawn: list[Drawn]
    result: Segmentation | None
    tinted: bool
    _elements: dict[Any, Ints] = field(default_factory=dict)

    def whole(self) -> Builder:
        """The file with all segments."""
        return self._built(self._children, alone=False)

    def parts(self) -> Iterator[Builder]:
        """A file for each segment, with every node, skin and animation."""
        assert self.result is not None
        children = defaultdict(list)
        for child in self._children:
            children[child.label].append(child)
        return (self._built(children[label], alone=True) for label in range(self.result.k))

    @cached_property
    def _rig(self) -> Copier:
        return without_meshes(self.asset)

    @cached_property
    def _labels(self) -> dict[int, dict[int, Ints]]:
        """By node and primitive, (copies, elements): the labels."""
        labels: dict[int, dict[int, Ints]] = {}
        start = 0
        for node, primitive, piece, matrices in self.drawn if self.result else ():
            assert self.result is not None
            rows = self.result.labels[start : start + len(matrices) * len(piece)]
            labels.setdefault(node, {}).setdefault(primitive, rows.reshape(len(matrices), -1))
            start += len(rows)
        return labels

    @cached_property
    def _children(self) -> list[_Child]:
        children = []
        for node, labels in self._labels.items():
            table, numbers = np.hstack(list(labels.values())), list(labels)
            widths = [rows.shape[1] for rows in labels.values()]
            owner, starts = np.arange(len(widths)).repeat(widths), np.cumsum([0, *widths])
            alike = defaultdict(list)  # copies that are cut the same way stay instances
            for copy, row in enumerate(table):
                for label, places in grouped(row):
                    alike[label, places.tobytes()].append(copy)
            for (label, key), copies in sorted(alike.items()):
                places = np.frombuffer(key, np.intp)
                elements = {numbers[i]: places[at] - starts[i] for i, at in grouped(owner[places])}
                some = np.array(copies) if len(copies) < len(table) else None
                children.append(_Child(node, label, elements, some))
        return children

    def _built(self, children: list[_Child], alone: bool) -> Builder:
        copier, given = self._rig.fork(), self.asset.tree["nodes"]
        builder = copier.builder
        nodes = builder.tree["nodes"] = [_bare(node) for node in given]
        holders = defaultdict(list)  # the nodes that now have the mesh of each
        for index, node in enumerate(given):
            if "mesh" in node:
                mesh = self.asset.item("meshes", node["mesh"])
                count = len(mesh["primitives"])
                # Importers call a nameless node after its mesh, which it is about to lose.
                nodes[index].setdefault("name", mesh.get("name") or f"Mesh_{node['mesh']}")
                rest = dict.fromkeys(
                    n for n in range(count) if n not in self._labels.get(index, ())
                )
                if rest and alone:
                    leave_behind("the lines, points and meshes that are in no segment")
                elif rest:
                    _give(copier, nodes[index], node, self._mesh(copier, node["mesh"], rest), None)
                    holders[index].append(index)
        for index, label, elements, copies in children:
            assert self.result is not None
            name = self.result.names[label] if label >= 0 else "unlabelled"
            child = {"name": name, "extras": {"segment": label}}
            own = self._mesh(copier, given[index]["mesh"], elements, label, name)
            _give(copier, child, given[index], own, copies)
            holders[index].append(builder.add("nodes", child))
            nodes[index].setdefault("children", []).append(holders[index][-1])
        made: dict[int, dict[int, None]] = defaultdict(dict)  # the meshes that were made of each
        for index, held in holders.items():
            made[given[index]["mesh"]] |= dict.fromkeys(nodes[each]["mesh"] for each in held)
        heirs = {"nodes": holders, "meshes": made}
        builder.tree["animations"] = [_retargeted(a, heirs) for a in builder.tree["animations"]]
        return builder

    def _mesh(
        self, copier: Copier, index: int, elements: dict[int, Any], label: int = -1, name: str = ""
    ) -> int:
        """A mesh of some elements of each of some primitives; None stands for all."""
        builder, mesh = copier.builder, self.asset.tree["meshes"][index]
        chosen = tuple((n, None if at is None else at.tobytes()) for n, at in elements.items())
        if (key := (index, label if self.tinted else None, chosen)) not in builder.known:
            primitives = []
            for number, at in elements.items():
                given = mesh["primitives"][number]
                if at is not None and (index, number) not in self._elements:
                    self._elements[index, number] = elements_of(self.asset, given)
                some = None if at is None else self._elements[index, number][at]
                primitives.append(copier.primitive(given, some))
                if self.tinted and name:
                    primitives[-1]["material"] = add_material(builder, self._tints[label])
            entry = mesh | {"primitives": primitives} | ({"name": name} if name else {})
            builder.known[key] = builder.add("meshes", entry)
        return builder.known[key]

    @cached_property
    def _tints(self) -> dict[int, Material]:
        assert self.result is not None
        names = enumerate(["unlabelled", *self.result.names], -1)
        return {label: segment_material(self.result, label, name) for label, name in names}


def _bare(node: dict[str, Any]) -> dict[str, Any]:
    """A copy of a node, without its mesh."""
    bare = {key: value for key, value in node.items() if key not in (*_OF_MESH, "extensions")}
    others = {name: each for name, each in node.get("extensions", {}).items() if name != INSTANCING}
    children = {"children": list(node["children"])} if "children" in node else {}
    return bare | children | ({"extensions": others} if others else {})


def _give(
    copier: Copier, node: dict[str, Any], like: dict[str, Any], mesh: int, copies: Ints | None
) -> None:
    """Give a node a mesh, with the skin, the weights and these copies of the node it is `like`."""
    node |= {key: like[key] for key in _OF_MESH if key in like} | {"mesh": mesh}
    if columns := instancing(like):
        entry = like["extensions"][INSTANCING] | {"attributes": copier.table(columns, None, copies)}
        node.setdefault("extensions", {})[INSTANCING] = entry


def _retargeted(animation: dict[str, Any], heirs: dict[str, Any]) -> dict[str, Any]:
    """The animation, with the weights of a mesh driven in every piece of it."""
    channels = []
    for channel in animation["channels"]:
        target = channel["target"]
        pointer = target.get("extensions", {}).get(POINTER, {}).get("pointer", "")
        targets = [target]
        if target.get("path") == "weights" and "node" in target:
            targets = [target | {"node": node} for node in heirs["nodes"][target["node"]]]
        elif found := re.fullmatch(r"/(nodes|meshes)/(\d+)(/weights.*)", pointer):
            pointers = (f"/{found[1]}/{i}{found[3]}" for i in heirs[found[1]][int(found[2])])
            targets = [target | {"extensions": {POINTER: {"pointer": each}}} for each in pointers]
        channels += [channel | {"target": each} for each in targets]
    # An animation needs a channel, and one with no node is passed over.
    idle = [
        {"sampler": each["sampler"], "target": {"path": "weights"}}
        for each in animation["channels"][:1]
    ]
    return animation | {"channels": channels or idle}
