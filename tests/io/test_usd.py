"""USD stages are read as OpenUSD's own schemas evaluate them."""

import gzip
import json
import zipfile

import numpy as np
import pytest
import trimesh
from file_samples import loaded, picture
from optional import import_or_skip

import meshseg
from meshseg._io.meshes import usd
from meshseg._shapes.appearance import image_coordinates, polygon_colors
from meshseg._shapes.polygons import at_corners

HEADER = "#usda 1.0\n( metersPerUnit = 1 )\n"
BINDS = '(prepend apiSchemas = ["MaterialBindingAPI"])'


@pytest.fixture(autouse=True)
def in_this_process(monkeypatch):
    """Save starting a child for each file. test_scene_formats.py covers the child."""
    import_or_skip("pxr")
    monkeypatch.setattr(usd, "run_isolated", lambda function, *arguments: function(*arguments))


def quad(name="quad", body="", metadata=""):
    return f"""def Mesh "{name}" {metadata} {{
    point3f[] points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0)]
    int[] faceVertexCounts = [4]
    int[] faceVertexIndices = [0, 1, 2, 3]
    {body}
    }}\n"""


def xform(name, body, kind=""):
    metadata = f'(kind = "{kind}")' if kind else ""
    return f'def Xform "{name}" {metadata} {{\n{body}\n}}\n'


def material(surface, shader):
    """A material /m whose surface has these inputs, and that has a second shader /m/t."""
    return f"""def Material "m" {{
    token outputs:surface.connect = </m/s.outputs:surface>
    def Shader "s" {{
        uniform token info:id = "UsdPreviewSurface"
        token outputs:surface
        {surface}
    }}
    def Shader "t" {{
        float3 outputs:rgb
        {shader}
    }}
    }}\n"""


DIFFUSE = "color3f inputs:diffuseColor.connect = </m/t.outputs:rgb>"
TEXTURE = 'uniform token info:id = "UsdUVTexture"\nasset inputs:file = @./blue.png@'
UV = 'texCoord2f[] primvars:st = [(0, 0), (1, 0), (1, 1), (0, 1)] (interpolation = "%s")'
BOUND = "rel material:binding = </m>\n"


@pytest.mark.parametrize("specifier", ["def", "class", "over"])
def test_prototypes_are_instanced_with_the_instancers_colours(tmp_path, specifier):
    text = f"""def PointInstancer "row" {{
    rel prototypes = </row/library/tile>
    int[] protoIndices = [0, 0, 0]
    point3f[] positions = [(2, 0, 0), (4, 0, 0), (6, 0, 0)]
    int64[] invisibleIds = [1]
    color3f[] primvars:displayColor = [(1, 0, 0), (0, 1, 0), (0, 0, 1)] (interpolation = "vertex")
    {specifier} "library" {{ {xform("tile", quad() + quad("b").replace("def", "over"))} }}
    }}"""
    mesh = loaded(tmp_path, "a.usda", HEADER + text)
    assert mesh.vertices[::4, 0].tolist() == [2, 6]
    assert polygon_colors(mesh).tolist() == [[255, 0, 0], [0, 0, 255]]


def test_a_reset_drops_the_parents_transforms_but_not_the_stages_unit(tmp_path):
    move = "double3 xformOp:translate = (%d, 0, 0)\n"
    move += 'token[] xformOpOrder = [%s"xformOp:translate"]\n'
    text = xform("a", move % (100, "") + quad(body=move % (1, '"!resetXformStack!", ')))
    mesh = loaded(tmp_path, "a.usda", HEADER.replace("= 1", "= 2") + text)
    assert set(mesh.vertices[:, 0]) == {2, 4}


@pytest.mark.parametrize("axis", "XYZ")
@pytest.mark.parametrize(
    ("kind", "volume"),
    [("Plane", 0), ("Cylinder_1", 7 * np.pi), ("Capsule_1", None), ("Cone", np.pi)],
)
def test_implicit_shapes_have_the_extent_that_usd_computes(tmp_path, kind, volume, axis):
    from pxr import Usd, UsdGeom

    if kind == "Capsule_1" and Usd.GetVersion() < (0, 26):
        pytest.skip("USD 25.5 computes this extent as if both ends had the larger radius")
    sizes = {"width": 2, "length": 5, "height": 3, "radiusBottom": 2, "radiusTop": 1}
    body = "".join(f"double {name} = {size}\n" for name, size in sizes.items())
    text = f'def {kind} "a" {{\n{body}uniform token axis = "{axis}"\n}}'
    mesh = loaded(tmp_path, "a.usda", HEADER + text).to_trimesh()
    stage = Usd.Stage.Open(str(tmp_path / "a.usda"))
    shape = UsdGeom.Boundable(stage.GetPrimAtPath("/a"))
    extent = np.array(UsdGeom.Boundable.ComputeExtentFromPlugins(shape, 0))
    assert mesh.bounds == pytest.approx(extent, abs=0.02)
    if kind == "Plane":
        assert mesh.face_normals[0].tolist() == np.eye(3)["XYZ".index(axis)].tolist()
    else:
        assert mesh.is_watertight
        assert mesh.volume == pytest.approx(volume or mesh.convex_hull.volume, 0.01)


def test_primvars_with_different_interpolations_keep_their_values(tmp_path):
    red = "color3f[] primvars:displayColor = [(1, 0, 0)]\n"
    blue = 'color3f[] primvars:displayColor = [(0, 0, 1)] (interpolation = "vertex")\n'
    blue += "int[] primvars:displayColor:indices = [0, 0, 0, 0]\n"
    normals = 'normal3f[] normals = [(0, 1, 0)] (interpolation = "uniform")\n'
    heat = 'float[] primvars:heat = [1, 2, 3, 4] (interpolation = "vertex")\n'
    one_uv = 'texCoord2f[] primvars:st = [(0.5, 0.25)] (interpolation = "uniform")\n'
    text = quad("a", red + normals + one_uv) + quad("b", blue + heat + UV % "vertex")
    mesh = loaded(tmp_path, "a.usda", HEADER + text)
    assert polygon_colors(mesh).tolist() == [[255, 0, 0], [0, 0, 255]]
    assert at_corners(mesh, "normal")[::4].tolist() == [[0, 1, 0], [0, 0, 1]]
    assert at_corners(mesh, "uv")[2::4].tolist() == [[0.5, 0.25], [1, 1]]
    assert mesh.vertex_data["heat"][4:].tolist() == [1, 2, 3, 4]


def test_a_cloud_keeps_a_uniform_colour_and_its_widths(tmp_path):
    text = """def Points "p" {
    point3f[] points = [(0, 0, 0), (1, 0, 0)]
    float[] widths = [1, 2]
    color3f[] primvars:displayColor = [(0, 1, 0)] (interpolation = "uniform")
    }"""
    data = loaded(tmp_path, "a.usda", HEADER + text).point_data
    assert data["color"].tolist() == [[0, 255, 0]] * 2 and data["widths"].tolist() == [1, 2]


@pytest.mark.parametrize(
    ("surface", "color"),
    [(DIFFUSE, [0, 255, 0]), ("color3f inputs:diffuseColor = (1, 0, 0)", [255, 0, 0])],
)
def test_a_primvar_colours_a_material_only_if_the_material_reads_it(tmp_path, surface, color):
    reader = 'token info:id = "UsdPrimvarReader_float3"\nstring inputs:varname = "paint"'
    paint = 'color3f[] primvars:paint = [(0, 1, 0)] (interpolation = "uniform")'
    text = material(surface, reader) + quad(body=BOUND + paint, metadata=BINDS)
    assert polygon_colors(loaded(tmp_path, "a.usda", HEADER + text)).tolist() == [color]


def test_maps_that_are_not_kept_are_named_on_saving(tmp_path, caplog):
    surface = "color3f inputs:specularColor.connect = </m/t.outputs:rgb>"
    text = material(surface, TEXTURE) + quad(body=BOUND, metadata=BINDS)
    meshseg.save(loaded(tmp_path, "a.usda", HEADER + text), tmp_path / "a.glb")
    assert "omitted: the maps 'specularColor'" in caplog.text


def textured_quad(tmp_path, constants="", has_uv=True, **maps):
    """Load a quad for whose surface each map is (image's colour, output, the texture's inputs)."""
    surface, shaders = [constants], []
    for name, (color, output, inputs) in maps.items():
        (tmp_path / f"{name}.png").write_bytes(picture(color))
        kind = "float3" if output == "rgb" else "float"
        surface.append(f"{kind} inputs:{name}.connect = </m/{name}.outputs:{output}>")
        shaders.append(f"""}}\ndef Shader "{name}" {{
            {TEXTURE.replace("blue", name)}
            {kind} outputs:{output}
            {inputs}\n""")
    transform = """uniform token info:id = "UsdTransform2d"
        float inputs:rotation = 30
        float2 inputs:scale = (2, -3)
        float2 inputs:translation = (0.25, 0.5)\n"""
    text = material("\n".join(surface), transform + "".join(shaders))
    text += quad(body=BOUND + (UV % "vertex") * has_uv, metadata=BINDS)
    return loaded(tmp_path, "a.usda", HEADER + text)


def test_pbr_maps_reach_a_glb_in_the_channels_that_gltf_defines(tmp_path, caplog):
    green_flipped = "float4 inputs:scale = (2, -2, 2, 1)\nfloat4 inputs:bias = (-1, 1, -1, 0)"
    inverted = "float4 inputs:scale = (-1, -1, -1, 1)\nfloat4 inputs:bias = (1, 1, 1, 0)"
    mesh = textured_quad(
        tmp_path,
        diffuseColor=((200, 100, 50), "rgb", ""),
        normal=((120, 55, 250), "rgb", green_flipped),
        roughness=((55, 1, 2), "r", inverted),
        metallic=((3, 77, 4), "g", ""),
        occlusion=((5, 6, 99), "b", ""),
        emissiveColor=((7, 8, 9), "rgb", "float4 inputs:scale = (0.5, 0.5, 0.5, 1)"),
    )
    meshseg.save(mesh, tmp_path / "a.glb")
    assert caplog.text == ""
    found = trimesh.load(tmp_path / "a.glb", force="mesh").visual.material
    assert found.baseColorTexture.getpixel((0, 0)) == (200, 100, 50)
    assert found.normalTexture.getpixel((0, 0)) == (120, 200, 250)
    assert found.metallicRoughnessTexture.getpixel((0, 0))[1:] == (200, 77)
    assert (found.roughnessFactor, found.metallicFactor) == (1, 1)
    assert found.occlusionTexture.getpixel((0, 0))[0] == 99
    assert found.emissiveTexture.getpixel((0, 0)) == (7, 8, 9)
    assert found.emissiveFactor.tolist() == [0.5] * 3
    meshseg.save(mesh, tmp_path / "a.obj")
    assert "normalTexture" in caplog.text


@pytest.mark.parametrize("has_uv", [True, False])
def test_constants_reach_a_glb_and_a_map_needs_texture_coordinates(tmp_path, has_uv):
    constants = "float inputs:roughness = 0.25\nfloat inputs:metallic = 1"
    mesh = textured_quad(tmp_path, constants, has_uv, normal=((1, 2, 3), "rgb", ""))
    meshseg.save(mesh, tmp_path / "a.gltf")
    (found,) = json.loads((tmp_path / "a.gltf").read_text())["materials"]
    pbr = found["pbrMetallicRoughness"]
    assert (pbr["roughnessFactor"], pbr["metallicFactor"]) == (0.25, 1)
    assert ("normalTexture" in found) == has_uv


def test_a_texture_transform_survives_in_a_glb(tmp_path):
    transformed = "float2 inputs:st.connect = </m/t.outputs:rgb>"
    mesh = textured_quad(tmp_path, diffuseColor=("red", "rgb", transformed))
    meshseg.save(mesh, tmp_path / "a.glb")
    copy = meshseg.load(tmp_path / "a.glb")
    found = image_coordinates(copy, copy.metadata["materials"][0], np.arange(6))
    cos, sin = np.sqrt(3) / 2, 0.5
    uv = copy.vertices[copy.corners, :2] * [2, -3]  # the quad's UVs are its x and y
    assert found == pytest.approx(uv @ [[cos, sin], [-sin, cos]] + [0.25, 0.5], abs=1e-5)


@pytest.mark.parametrize("kind", ["", "component", "assembly"])
def test_objects_are_not_named_after_the_asset_that_they_share(tmp_path, kind):
    stock = xform("model", xform("export_set", quad()))
    text = xform("Room", xform("Chair0", stock, kind) + xform("Chair1", stock, kind), "assembly")
    mesh = loaded(tmp_path, "a.usda", HEADER + text)
    assert mesh.metadata["names"]["object"] == ["Chair0", "Chair1"]


def test_several_models_are_objects_and_their_meshes_are_groups(tmp_path):
    chairs = [xform(name, quad("seat") + quad("leg"), "component") for name in "AB"]
    names = loaded(tmp_path, "a.usda", HEADER + "".join(chairs)).metadata["names"]
    assert names == {"object": ["A", "B"], "group": ["seat", "leg"] * 2}
    names = loaded(tmp_path, "b.usda", HEADER + chairs[0]).metadata["names"]
    assert names == {"object": ["seat", "leg"]}


def test_a_unit_that_is_stored_as_a_float_is_read(tmp_path):
    from pxr import Sdf

    layer = Sdf.Layer.CreateAnonymous(".usda")
    layer.ImportFromString(HEADER.replace("= 1", "= 0.25") + quad())
    layer.Export(str(tmp_path / "double.usdc"))
    # In a crate file, an inlined value is a float32, two bytes, its type code and flags.
    data = (tmp_path / "double.usdc").read_bytes()
    double, single = b"\x80>\0\0\x09@", b"\x80>\0\0\x08@"
    assert data.count(double) == 1
    assert loaded(tmp_path, "a.usdc", data.replace(double, single)).vertices.max() == 0.25


@pytest.mark.parametrize("folder", ["scans [old]", "a [b"])
@pytest.mark.parametrize("name", ["a.usda", "a.usda.gz", "a.usdz", "a.usdz.gz"])
def test_layers_and_textures_are_found_from_any_folder_and_through_gzip(tmp_path, folder, name):
    model = material(DIFFUSE, TEXTURE) + quad(body=BOUND + UV % "faceVarying", metadata=BINDS)
    files = {"a.usda": b"#usda 1.0\n( subLayers = [@./in/model.usda@] )\n"}
    files |= {"in/model.usda": (HEADER + model).encode(), "in/blue.png": picture("blue")}
    root = tmp_path / folder
    (root / "in").mkdir(parents=True)
    with zipfile.ZipFile(root / "a.usdz", "w") as package:
        for member, content in files.items():
            if "usdz" in name:
                package.writestr(member, content)
            else:
                (root / member).write_bytes(content)
    if name.endswith(".gz"):
        (root / name).write_bytes(gzip.compress((root / name[:-3]).read_bytes()))
        (root / name[:-3]).unlink()
    assert polygon_colors(meshseg.load(root / name)).tolist() == [[0, 0, 255]]


def test_faces_that_do_not_match_their_indices_are_refused(tmp_path):
    with pytest.raises(meshseg.MeshsegError, match="/quad is damaged"):
        loaded(tmp_path, "a.usda", HEADER + quad().replace("[4]", "[3]"))
