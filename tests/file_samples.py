"""Small shapes with everything on them, and small files, for the tests of input and output."""

import io

import generated
import numpy as np
from PIL import Image

import meshseg

UTM = np.array([512_345.678, 5_123_456.789, 234.567])

TETRAHEDRON = np.array([[0, 0, 0], [1.5, 0, 0], [0, 2.25, 0], [0, 0, -3.125]])
TRIANGLES = np.array([[0, 1, 2], [0, 3, 1], [1, 3, 2], [0, 2, 3]])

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
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def loaded(folder, name, content):
    return meshseg.load(written(folder, name, content))


def picture(color="red", kind="PNG"):
    encoded = io.BytesIO()
    Image.new("RGB", (2, 2), color).save(encoded, kind)
    return encoded.getvalue()


def ball(at=(0, 0, 0), subdivisions=1):
    """A mesh with colours, normals and data of the user's own."""
    vertices, faces = generated.sphere(subdivisions)
    random = np.random.default_rng(0)
    data = {
        "color": random.integers(0, 256, (len(vertices), 3), np.uint8),
        "normal": vertices.astype(np.float32),
        "label": random.integers(0, 9, len(vertices), np.int32),
    }
    return meshseg.Mesh(vertices + at, faces, vertex_data=data)


def cloud(at=(0, 0, 0)):
    mesh = ball(at)
    return meshseg.Cloud(mesh.vertices, point_data=mesh.vertex_data)


def halves(shape):
    """A result with three segments, whose elements are interleaved in the shape's order."""
    if shape.kind == "cloud":
        points = shape.points
    else:
        points = np.array([shape.vertices[face].mean(axis=0) for face in shape.faces])
    side = np.nan_to_num(points - np.nanmean(points, axis=0))
    return meshseg.Result(shape, np.where(side[:, 0] > 0.01, 0, 1 + (side[:, 1] > 0.01)))


def textured_obj(folder):
    """Two quads with a seam between them, and a material each."""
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
    """The triangles by their corners' positions, whatever their order or first corner."""
    corners = (np.asarray(vertices)[np.asarray(faces)].round(decimals) + 0.0).tolist()
    return sorted(min(each[i:] + each[:i] for i in range(3)) for each in corners)
