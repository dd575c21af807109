"""The method `colors`."""

import io

import generated
import numpy as np
import pytest
import trimesh
from PIL import Image

import meshseg

PAINTS = {
    "hues": [(200, 40, 40), (40, 160, 60), (50, 70, 200)],
    "near hues": [(220, 50, 30), (235, 140, 30), (230, 215, 50)],
    "white, black and brown": [(240, 240, 240), (25, 25, 25), (130, 80, 40)],
}


def band(height):
    """Six bands from -1 to 1, which cycle through three paints."""
    return np.minimum((height + 1) * 3, 5).astype(int) % 3


def shaded_colors(paints, height, azimuth, rng, noise):
    light = 0.7 + 0.3 * np.cos(azimuth) * np.sqrt(1 - height**2)
    colors = np.array(paints)[band(height)] * light[..., None]
    return (colors + rng.normal(0, noise, colors.shape)).clip(0, 255).astype(np.uint8)


def textured_ball(paints, noise, subdivisions=4):
    vertices, faces = generated.soup(*generated.sphere(subdivisions))
    height, azimuth = np.meshgrid(
        np.linspace(1, -1, 256), np.linspace(0, np.pi, 256), indexing="ij"
    )
    image = Image.fromarray(shaded_colors(paints, height, azimuth, np.random.default_rng(0), noise))
    u = np.abs(np.arctan2(vertices[:, 1], vertices[:, 0])) / np.pi
    uv = np.c_[u, (vertices[:, 2] + 1) / 2].clip(0.001, 0.999)
    material = trimesh.visual.material.SimpleMaterial(image, diffuse=(255, 255, 255))
    visual = trimesh.visual.TextureVisuals(uv, material)
    return trimesh.Trimesh(vertices, faces, visual=visual, process=False)


def check_bands(result, height):
    is_inside_band = np.abs((height + 1) * 3 % 1 - 0.5) < 0.35
    assert result.k == 3
    assert (
        meshseg.measures.rand_error(result.labels[is_inside_band], band(height)[is_inside_band])
        < 0.005
    )


def heights(mesh):
    return mesh.vertices[mesh.faces].mean(axis=1)[:, 2]


@pytest.mark.parametrize("suffix", [".glb", ".obj"])
@pytest.mark.parametrize("paints", PAINTS.values(), ids=PAINTS)
def test_a_noisy_shaded_texture_gives_its_three_paints(paints, suffix, tmp_path):
    textured_ball(paints, noise=20).export(path := tmp_path / f"ball{suffix}")
    result = meshseg.segment(path, method="colors")
    check_bands(result, heights(result.shape))
    assert (
        generated.count_extra_components(*generated.sphere(4), result.labels) == 3
    )  # two bands a paint
    found = np.array([row["color"] for row in result.segments])
    assert np.abs(found[:, None] - 0.7 * np.array(paints)).max(axis=2).min(axis=0).max() < 12
    assert (result.colors == found).all()


@pytest.mark.parametrize("kind", ["vertices", "faces", "points"])
@pytest.mark.parametrize("noise", [0, 10])
@pytest.mark.parametrize("paints", PAINTS.values(), ids=PAINTS)
def test_noisy_shaded_elements_give_their_three_paints(paints, noise, kind):
    vertices, faces = generated.sphere(5 if kind == "points" else 4)
    x, y, z = (vertices[faces].mean(axis=1) if kind == "faces" else vertices).T
    data = {"color": shaded_colors(paints, z, np.arctan2(y, x), np.random.default_rng(1), noise)}
    if kind == "points":
        return check_bands(
            meshseg.segment(meshseg.Cloud(vertices, point_data=data), method="colors"), z
        )
    mesh = meshseg.Mesh(
        vertices, faces, **{"face_data" if kind == "faces" else "vertex_data": data}
    )
    return check_bands(meshseg.segment(mesh, method="colors"), heights(mesh))


def test_one_shaded_paint_is_one_segment():
    assert meshseg.segment(textured_ball([(200, 90, 40)] * 3, noise=15), method="colors").k == 1


def test_a_polygon_takes_the_colour_of_most_of_its_texels():
    """A red line runs through the middle and the corners of a blue square; the next is red."""
    pixels = np.full((64, 128, 3), (0, 0, 255), np.uint8)
    pixels[:, 64:] = pixels[::21, :] = pixels[:, 20:23] = pixels[:, 41:44] = (255, 0, 0)
    Image.fromarray(pixels).save(encoded := io.BytesIO(), "PNG")
    vertices, faces = generated.grid(2, 1)
    visual = trimesh.visual.TextureVisuals(
        vertices[:, :2] / (2, 1),
        trimesh.visual.material.SimpleMaterial(Image.open(encoded), diffuse=(255, 255, 255)),
    )
    mesh = trimesh.Trimesh(vertices, faces, visual=visual, process=False)
    result = meshseg.segment(mesh, method="colors")
    assert generated.same_partition(result.labels, mesh.triangles_center[:, 0] > 1)


def test_exact_colours_stay_exact_and_k_joins_the_nearest():
    vertices, faces = generated.sphere(3)
    which = np.random.default_rng(0).integers(4, size=len(faces))
    colors = np.uint8([(255, 0, 0), (225, 30, 0), (0, 0, 255), (255, 255, 255)])[which]
    result = meshseg.segment(
        meshseg.Mesh(vertices, faces, face_data={"color": colors}), method="colors"
    )
    assert generated.same_partition(result.labels, which)
    assert generated.same_partition(result.at(3).labels, np.maximum(which, 1))
    assert [result.at(k).k for k in (1, 2, 7)] == [1, 2, 7]


def test_a_slicers_paint_counts_as_colour():
    vertices, faces = generated.sphere(2)
    filament = np.arange(len(faces)) % 3 * 2
    mesh = meshseg.Mesh(vertices, faces, face_data={"filament": filament})
    result = meshseg.segment(mesh, method="colors")
    assert (np.array([row["filament"] for row in result.segments])[result.labels] == filament).all()


@pytest.mark.parametrize("shape", [generated.box(), generated.sphere(2)[0]])
def test_a_shape_with_no_colours_is_refused(shape):
    with pytest.raises(meshseg.MeshsegError, match="no colours"):
        meshseg.segment(shape, method="colors")
