"""Writes segments into the input's own glTF scene, keeping its hierarchy, skins and animations.

Each node gives up its mesh, and gets one child node for each segment that the mesh has a part in.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from meshseg._arrays import Indices, Labels
from meshseg._io.losses import report_loss
from meshseg._io.meshes.gltf.asset import Asset, Json
from meshseg._io.meshes.gltf.builder import Builder
from meshseg._io.meshes.gltf.copying import Copier, copy_all_but_meshes
from meshseg._io.meshes.gltf.extensions import ANIMATION_POINTER, INSTANCING
from meshseg._io.meshes.gltf.flat_writing import segment_material
from meshseg._io.meshes.gltf.materials import add_material
from meshseg._io.meshes.gltf.pose import instance_attributes
from meshseg._io.meshes.gltf.reading import Draw, read_elements
from meshseg._segmentation.record import Segmentation
from meshseg._shapes.materials import Material
from meshseg._shapes.polygons import group_indices

#: The properties that glTF allows only on a node that has a mesh.
_MESH_PROPERTIES = ("mesh", "skin", "weights")


class _SegmentNode(NamedTuple):
    """A new child node, which holds one segment's part of its parent's mesh."""

    parent: int
    label: int
    #: By primitive: the indices of the segment's triangles or points in it.
    elements: dict[int, Indices]
    #: The instances of the parent's mesh that are cut in this way; None for all of them.
    instances: Indices | None


@dataclass(frozen=True, eq=False)
class SegmentedScene:
    """A glTF asset with a segmentation of the shape that was read from it."""

    asset: Asset
    #: The draws, in the order of the shape's elements.
    draws: list[Draw]
    #: None writes the scene undivided.
    result: Segmentation | None
    #: Whether the segments' colours replace the original materials.
    is_tinted: bool
    #: A cache of `read_elements`, by mesh and primitive.
    _elements: dict[tuple[int, int], Indices] = field(default_factory=dict)

    def build_whole(self) -> Builder:
        """Build one file with all segments."""
        return self._build(self._segment_nodes, is_part=False)

    def build_parts(self) -> Iterator[Builder]:
        """Build a file for each segment. Every file has all nodes, skins and animations."""
        assert self.result is not None
        by_label = defaultdict(list)
        for node in self._segment_nodes:
            by_label[node.label].append(node)
        return (self._build(by_label[label], is_part=True) for label in range(self.result.k))

    @cached_property
    def _template(self) -> Copier:
        return copy_all_but_meshes(self.asset)

    @cached_property
    def _labels(self) -> dict[int, dict[int, Labels]]:
        """By node and then by primitive: the labels, of shape (instances, elements)."""
        labels: dict[int, dict[int, Labels]] = {}
        start = 0
        for node, primitive, geometry, matrices in self.draws if self.result else ():
            assert self.result is not None
            run = self.result.labels[start : start + len(matrices) * len(geometry)]
            labels.setdefault(node, {}).setdefault(primitive, run.reshape(len(matrices), -1))
            start += len(run)
        return labels

    @cached_property
    def _segment_nodes(self) -> list[_SegmentNode]:
        nodes = []
        for parent, labels in self._labels.items():
            # One row per instance, with the elements of all primitives side by side.
            table, primitives = np.hstack(list(labels.values())), list(labels)
            sizes = [block.shape[1] for block in labels.values()]
            block_of, starts = np.arange(len(sizes)).repeat(sizes), np.cumsum([0, *sizes])
            # Instances in which a segment has the same elements go on sharing one mesh.
            instances_by_cut = defaultdict(list)
            for instance, row in enumerate(table):
                for label, columns in group_indices(row):
                    instances_by_cut[label, columns.tobytes()].append(instance)
            for (label, key), instances in sorted(instances_by_cut.items()):
                columns = np.frombuffer(key, np.intp)
                blocks = group_indices(block_of[columns])
                elements = {primitives[i]: columns[members] - starts[i] for i, members in blocks}
                selected = np.array(instances) if len(instances) < len(table) else None
                nodes.append(_SegmentNode(parent, label, elements, selected))
        return nodes

    def _build(self, segment_nodes: list[_SegmentNode], is_part: bool) -> Builder:
        copier, originals = self._template.fork(), self.asset.tree["nodes"]
        builder = copier.builder
        nodes = builder.tree["nodes"] = [_without_mesh(node) for node in originals]
        new_nodes = defaultdict(list)  # by original node: the nodes that now draw its mesh
        for index, node in enumerate(originals):
            if "mesh" in node:
                mesh = self.asset.item("meshes", node["mesh"])
                # Importers name an unnamed node after its mesh, which it is about to lose.
                nodes[index].setdefault("name", mesh.get("name") or f"Mesh_{node['mesh']}")
                segmented = self._labels.get(index, ())
                others = {i: None for i in range(len(mesh["primitives"])) if i not in segmented}
                if others and is_part:
                    report_loss("the lines, points and meshes that are in no segment")
                elif others:
                    remainder = self._add_mesh(copier, node["mesh"], others)
                    _attach_mesh(copier, nodes[index], node, remainder, None)
                    new_nodes[index].append(index)
        for parent, label, elements, instances in segment_nodes:
            assert self.result is not None
            name = self.result.names[label] if label >= 0 else "unlabelled"
            number = int(self.result.numbered(np.array(label)))
            child = {"name": name, "extras": {"segment": number}}
            mesh = self._add_mesh(copier, originals[parent]["mesh"], elements, label, name)
            _attach_mesh(copier, child, originals[parent], mesh, instances)
            new_nodes[parent].append(builder.add("nodes", child))
            nodes[parent].setdefault("children", []).append(new_nodes[parent][-1])
        # By original mesh: the ordered set of the meshes that were cut from it.
        new_meshes: dict[int, dict[int, None]] = defaultdict(dict)
        for index, drawing in new_nodes.items():
            new_meshes[originals[index]["mesh"]] |= dict.fromkeys(nodes[i]["mesh"] for i in drawing)
        replaced = {"nodes": new_nodes, "meshes": new_meshes}
        builder.tree["animations"] = [_retarget(a, replaced) for a in builder.tree["animations"]]
        return builder

    def _add_mesh(
        self, copier: Copier, index: int, elements: dict[int, Any], label: int = -1, name: str = ""
    ) -> int:
        """Add part of a mesh. `elements` maps primitives to element indices, or to None for all."""
        builder, mesh = copier.builder, self.asset.tree["meshes"][index]
        cut = tuple((i, None if rows is None else rows.tobytes()) for i, rows in elements.items())
        if (key := (index, label if self.is_tinted else None, cut)) not in builder.cache:
            primitives = []
            for number, rows in elements.items():
                original = mesh["primitives"][number]
                if rows is not None and (index, number) not in self._elements:
                    self._elements[index, number] = read_elements(self.asset, original)
                selected = None if rows is None else self._elements[index, number][rows]
                primitives.append(copier.copy_primitive(original, selected))
                if self.is_tinted and name:
                    primitives[-1]["material"] = add_material(builder, self._materials[label])
            entry = mesh | {"primitives": primitives} | ({"name": name} if name else {})
            builder.cache[key] = builder.add("meshes", entry)
        return builder.cache[key]

    @cached_property
    def _materials(self) -> dict[int, Material]:
        assert self.result is not None
        names = enumerate(["unlabelled", *self.result.names], -1)
        return {label: segment_material(self.result, label, name) for label, name in names}


def _without_mesh(node: Json) -> Json:
    """Copy a node, without its mesh and the properties that depend on a mesh."""
    copy = {key: each for key, each in node.items() if key not in (*_MESH_PROPERTIES, "extensions")}
    others = {name: each for name, each in node.get("extensions", {}).items() if name != INSTANCING}
    children = {"children": list(node["children"])} if "children" in node else {}
    return copy | children | ({"extensions": others} if others else {})


def _attach_mesh(
    copier: Copier, node: Json, original: Json, mesh: int, instances: Indices | None
) -> None:
    """Give a node a mesh, with the skin, morph weights and chosen instances of `original`."""
    node |= {key: original[key] for key in _MESH_PROPERTIES if key in original} | {"mesh": mesh}
    if attributes := instance_attributes(original):
        copied = {"attributes": copier.copy_attributes(attributes, None, instances)}
        node.setdefault("extensions", {})[INSTANCING] = original["extensions"][INSTANCING] | copied


def _retarget(animation: Json, replacements: dict[str, Any]) -> Json:
    """Redirect each channel of morph weights to all the nodes or meshes that replace its target."""
    channels = []
    for channel in animation["channels"]:
        target = channel["target"]
        pointer = target.get("extensions", {}).get(ANIMATION_POINTER, {}).get("pointer", "")
        targets = [target]
        if target.get("path") == "weights" and "node" in target:
            targets = [target | {"node": node} for node in replacements["nodes"][target["node"]]]
        elif match := re.fullmatch(r"/(nodes|meshes)/(\d+)(/weights.*)", pointer):
            kind, index, suffix = match.groups()
            pointers = ({"pointer": f"/{kind}/{i}{suffix}"} for i in replacements[kind][int(index)])
            targets = [target | {"extensions": {ANIMATION_POINTER: each}} for each in pointers]
        channels += [channel | {"target": each} for each in targets]
    # An animation must have a channel. Viewers ignore a channel that names no node.
    first = animation["channels"][:1]
    placeholder = [{"sampler": each["sampler"], "target": {"path": "weights"}} for each in first]
    return animation | {"channels": channels or placeholder}
