"""Generated models whose joints and axles are known."""

import generated
import numpy as np
import trimesh

import meshseg

#: The centres of the car's wheels, whose axles run along y.
WHEELS = np.array([[x, y, -0.55] for x in (-1.2, 1.2) for y in (-1.1, 1.1)])


def assembled(meshes):
    """A result with one segment for each trimesh, in which "given" is its index in the list."""
    labels = np.repeat(np.arange(len(meshes)), [len(mesh.faces) for mesh in meshes])
    return meshseg.Result(generated.concatenate(*map(generated.arrays, meshes)), labels)


def named(result, names):
    """Name the segments of `assembled` by their index in its list."""
    return result.named({row["label"]: names[row["given"]] for row in result.segments})


def car(sections=16):
    """A box with four loose wheels, which reach into it above their axles."""
    lying = trimesh.transformations.rotation_matrix(np.pi / 2, [1, 0, 0])
    wheel = trimesh.creation.cylinder(0.4, 0.3, sections, transform=lying)
    return assembled(
        [trimesh.creation.box([4, 2, 0.8]), *(wheel.copy().apply_translation(x) for x in WHEELS)]
    )


def arm():
    """One tube along z: a hand from 0 to 1, a forearm to 3, a body to 4 and a larger head to 9."""
    profile = [[0, 0], *([0.4, z] for z in range(10)), [0, 9]]
    tube = trimesh.creation.revolve(np.array(profile, float), sections=12)
    labels = np.digitize(tube.triangles_center[:, 2], [1, 3, 4])
    return named(
        meshseg.Result(generated.arrays(tube), labels), ["hand", "forearm", "body", "head"]
    )
