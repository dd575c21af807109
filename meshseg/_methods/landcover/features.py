"""The inputs of the land cover model: named columns with one value per voxel.

The model has two stages, as in Tu and Bai, "Auto-Context and Its Application to High-Level Vision
Tasks and 3D Brain Image Segmentation", IEEE TPAMI, 2010. The second also sees the first's building
probabilities around each voxel, which lets walls, eaves and chimneys follow their roof. Model files
store the names, so the meaning of a name must not change.
"""

import numpy as np

from meshseg._arrays import Floats
from meshseg._methods.landcover.voxels import Voxels

#: In metres. Height differences are clipped to this, beyond which they say nothing more.
_MAX_STEP = 6.0
#: The measures that are also averaged over the neighbours, and over theirs.
_SMOOTHED = ("log_roughness", "level", "agreement", "coplanar", "convexity", "region_area")


def local_features(voxels: Voxels) -> dict[str, Floats]:
    """Describe each voxel's surface, its pulses, and what lies above and below it."""
    plan, heights = voxels.plan, voxels.heights
    features = voxels.shape | {
        "height": np.log(np.clip(heights, 0, 30) + 0.3),
        "low_height": np.clip(heights, -1, 4),
        "cell": np.full(len(heights), np.log(np.clip(voxels.cell, 0.2, 2.5)), np.float32),
        "has_returns": np.full(len(heights), voxels.multiple.any(), np.float32),
        "multiple": voxels.multiple,
        "penetrated": voxels.penetrated,
    }
    for side in (1, 3, 7):
        features[f"ground_{side}"] = plan.ground_cover(side)
    for side in (1, 3):
        features[f"above_{side}"] = _step(plan.maximum(heights, side) - heights)
        features[f"below_{side}"] = _step(plan.maximum(-heights, side) + heights)
    for name in (*_SMOOTHED, "multiple", "penetrated", "ground_1", "below_1"):
        features[f"{name}_near"] = near = voxels.smoothing @ features[name]
        features[f"{name}_wide"] = voxels.smoothing @ (voxels.smoothing @ near)
    for name in ("multiple", "ground_1", "height"):
        features[f"{name}_region"] = voxels.region_mean(features[name])
    for name in ("coplanar", "penetrated"):
        features[f"{name}_plan"] = plan.mean(features[name], 5)
    features["relative_height"] = _step(heights - plan.mean(heights, 5))
    return features


def context_features(voxels: Voxels, building: Floats) -> dict[str, Floats]:
    """Describe the first stage's building probabilities (v,) around each voxel."""
    plan, heights = voxels.plan, voxels.heights
    features = {"building": building, "building_region": voxels.region_mean(building)}
    smoothed = building = building.astype(np.float32)
    for hops in range(1, 9):
        smoothed = voxels.smoothing @ smoothed
        if hops in (1, 3, 8):
            features[f"building_{hops}_hops"] = smoothed
    for side in (1, 3, 7):
        features[f"building_plan_{side}"] = plan.mean(building, side)
    is_roof = features["building_1_hops"] > 0.7
    for side in (1, 3, 5):
        roof = plan.maximum(np.where(is_roof, heights, -np.inf), side)
        features[f"has_roof_{side}"] = np.isfinite(roof).astype(np.float32)
        features[f"under_roof_{side}"] = _step(np.where(np.isfinite(roof), roof - heights, 0))
    return features


def _step(difference: Floats) -> Floats:
    """Compress a height difference, keeping its sign."""
    return np.arcsinh(2 * np.clip(difference, -_MAX_STEP, _MAX_STEP))
