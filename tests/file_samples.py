"""Small shapes with attributes, and small files, for the tests of input and output."""

import io

import generated
import numpy as np
from PIL import Image

import meshseg

#: A position in UTM coordinates, in metres. It is too large for float32 to hold precisely.
UTM = np.array([512_345.678, 5_123_456.789, 234.567])

#: The vertices that the sample files below describe. All are exact in float32.
TETRAHEDRON = np.array([[0, 0, 0], [1.5, 0, 0], [0, 2.25, 0], [0, 0, -3.125]])
#: The tetrahedron's faces.
TRIANGLES = np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [0, 2, 3]])

# The tetrahedron in four text formats. The accented word tests the handling of encodings.
OBJ = """# a tetrahedron
v 0 0 0
v 1.5 0 0
v 0 2.25 0
v 0 0 -3.125
g pièce
f 1 2 3
f 1 4 2
f 2 4 3
f 1 3 4
"""

PLY = """ply
format ascii 1.0
comment pièce
element vertex 4
property float x
property float y
property float z
element face 4
property list uchar int vertex_indices
end_header
0 0 0
1.5 0 0
0 2.25 0
0 0 -3.125
3 0 1 2
3 0 3 1
3 1 3 2
3 0 2 3
"""

XYZ = "0 0 0\n1.5 0 0\n0 2.25 0\n0 0 -3.125\n"
CSV = "x,y,z,name\n0,0,0,pièce\n1.5,0,0,b\n0,2.25,0,c\n0,0,-3.125,d\n"


def written(folder, name, content):
    """Write text or bytes to a file in the folder, and return its path."""
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def loaded(folder, name, content):
    """Write text or bytes to a file in the folder, and load it as a shape."""
    return meshseg.load(written(folder, name, content))


def picture(color="red", image_format="PNG"):
    """Encode a 2 by 2 image of one colour."""
    encoded = io.BytesIO()
    Image.new("RGB", (2, 2), color).save(encoded, image_format)
    return encoded.getvalue()


def ball(center=(0, 0, 0), subdivisions=1):
    """Make a unit sphere whose vertices have colours, normals and a custom attribute."""
    vertices, faces = generated.sphere(subdivisions)
    rng = np.random.default_rng(0)
    data = {
        "color": rng.integers(0, 256, (len(vertices), 3), np.uint8),
        "normal": vertices.astype(np.float32),
        "label": rng.integers(0, 9, len(vertices), np.int32),
    }
    return meshseg.Mesh(vertices + center, faces, vertex_data=data)


def cloud(center=(0, 0, 0)):
    """Make a cloud of the vertices of `ball`, with their attributes."""
    mesh = ball(center)
    return meshseg.Cloud(mesh.vertices, point_data=mesh.vertex_data)


def halves(shape):
    """Cut a shape into a half and two quarters, whose elements are interleaved in its order."""
    if shape.kind == "cloud":
        points = shape.points
    else:
        points = np.array([shape.vertices[face].mean(axis=0) for face in shape.faces])
    centered = np.nan_to_num(points - np.nanmean(points, axis=0))
    return meshseg.Result(shape, np.where(centered[:, 0] > 0.01, 0, 1 + (centered[:, 1] > 0.01)))


def textured_obj(folder):
    """Write an OBJ of two textured quads with a UV seam between them, and return its path.

    The file names have spaces, and one texture has a Windows path in the wrong letter case.
    """
    written(folder, "maps/Wood grain.png", picture("red"))
    written(folder, "stone.jpg", picture("blue", "JPEG"))
    library = (
        "newmtl wood\nKd 1 0.5 0\nNs 12\nmap_Kd C:\\art\\maps\\wood grain.PNG\n"
        "bump -bm 0.5 -imfchan l maps/Wood grain.png\n"
        "newmtl Material #2\nKd 0 0 1\nmap_Kd stone.jpg\n"
    )
    written(folder, "my things.mtl", library)
    text = (
        "mtllib my things.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nv 2 0 0\nv 2 1 0\n"
        "vt 0 0\nvt 0.25 0\nvt 0.25 1\nvt 0 1\nvt 0.5 0\nvt 1 0\nvt 1 0.75\nvt 0.5 0.75\n"
        "usemtl wood\nf 1/1 2/2 3/3 4/4\nusemtl Material #2\nf 2/5 5/6 6/7 3/8\n"
    )
    return written(folder, "panel.obj", text)


def triangle_set(vertices, faces, decimals=3):
    """List the triangles by corner positions, independently of their order and first corner."""
    triangles = (np.asarray(vertices)[np.asarray(faces)].round(decimals) + 0.0).tolist()
    return sorted(min(corners[i:] + corners[:i] for i in range(3)) for corners in triangles)
