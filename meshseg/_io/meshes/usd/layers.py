"""Opens the layers of a USD file, confined to the file's own folder."""

import os
from pathlib import Path
from typing import Any

from meshseg._errors import MeshsegError
from meshseg._io.losses import report_loss
from meshseg._io.source import Source


def open_confined_layers(source: Source, path: Path) -> list[Any]:
    """Open the root layer and all that it refers to, erasing references that leave its folder.

    `path` is the source's own file, or a decompressed copy in another folder. The edits are made
    only in memory, and last as long as the returned layers are alive.
    """
    from pxr import Ar, Sdf, UsdUtils

    if (root := Sdf.Layer.FindOrOpen(os.fspath(path.absolute()))) is None:
        raise MeshsegError("this is not a USD file, or it is damaged")
    folder, layers = source.path.absolute().parent.resolve(), [root]
    for layer in layers:  # the list grows as references are found

        def confine(asset: str, layer: Any = layer) -> str:
            is_expression = "`" in asset  # it is evaluated later, and could name any path
            is_layer = Sdf.FileFormat.FindByExtension(asset) is not None
            if not (is_layer or is_expression or Ar.IsPackageRelativePath(asset)):
                return asset  # `Source.find_texture` confines images
            # "a.usdz[b.usd]" is a member of a package; the file on disk comes before the bracket.
            anchored = Sdf.ComputeAssetPathRelativeToLayer(layer, asset)
            outer, member = Ar.SplitPackageRelativePathOuter(anchored)
            file = Path(Ar.SplitPackageRelativePathOuter(layer.realPath)[0]).parent / outer
            is_own_member = bool(member) and file.resolve() == path.resolve()
            if layer == root and not is_own_member:  # a copy's references start at the original
                outer, member = Ar.SplitPackageRelativePathOuter(asset)
                file = source.path.absolute().parent / outer
            is_inside = file.is_file() and file.resolve().is_relative_to(folder)
            identifier = Ar.JoinPackageRelativePath(str(file), member) if member else str(file)
            is_safe = not is_expression and (is_inside or is_own_member)
            opened = Sdf.Layer.FindOrOpen(identifier) if is_safe and is_layer else None
            if not is_safe or (is_layer and opened is None):
                report_loss(f"{asset[:60]!r}, which is not in the file's folder")
                return ""
            if opened is not None and opened not in layers:
                layers.append(opened)
            if not is_own_member and file.resolve() not in source.side_files:
                source.side_files.append(file.resolve())
            return asset if is_own_member else identifier

        UsdUtils.ModifyAssetPaths(layer, confine)
    return layers
