"""How often each part occurs in a shape, what it is attached to, and its colour.

The parts themselves come from the model file. A part that is not listed here, as in a user's own
category, gets one segment for each of its connected regions.
"""

import zlib
from dataclasses import dataclass

import numpy as np

from meshseg._arrays import Ints


@dataclass(frozen=True)
class Anatomy:
    """The arrangement of one category's parts."""

    #: Parts that occur once. Any second region of one is a mistake.
    single: tuple[str, ...] = ()
    #: Limbs with a left and a right, each given as its parts from the body outward.
    paired: tuple[tuple[str, ...], ...] = ()
    #: Paired parts that also have a front and a back pair.
    fore_and_aft: tuple[str, ...] = ()
    #: Parts whose instances may touch, such as drawers. Separate components tell them apart.
    modular: tuple[str, ...] = ()


_ARMCHAIR = Anatomy(paired=(("armrest",),), modular=("leg", "cushion"))

ANATOMIES = {
    "airplane": Anatomy(("fuselage",), (("wing",), ("stabilizer",))),
    "axe": Anatomy(("head",)),
    "bird": Anatomy(("body", "head", "tail"), (("wing",), ("leg",))),
    "bust": Anatomy(("base", "face", "neck", "mouth", "nose"), (("ear",), ("eye",))),
    "cabinet": Anatomy(modular=("door", "drawer", "leg")),
    "chair": _ARMCHAIR,
    "cup": Anatomy(("body",)),
    "fish": Anatomy(("body", "tail")),
    "hand": Anatomy(("palm", "thumb")),
    "humanoid": Anatomy(
        ("head", "torso", "tail", "base"), (("arm", "hand"), ("leg", "foot"), ("ear",))
    ),
    "insect": Anatomy(("head", "thorax", "abdomen"), (("antenna",),)),
    "lamp": Anatomy(("base",)),
    "octopus": Anatomy(("body",)),
    "pliers": Anatomy(("joint",)),
    "quadruped": Anatomy(("head", "neck", "torso", "tail", "base"), (("leg",), ("ear",)), ("leg",)),
    "sofa": _ARMCHAIR,
    "sword": Anatomy(("blade", "handle", "pommel")),
    "table": Anatomy(modular=("leg",)),
    "vase": Anatomy(("body", "base", "top")),
    "vehicle": Anatomy(("body",), modular=("wheel",)),
}

#: For a smaller k, each of these parts is first merged into an adjacent segment of the other.
PARENTS = {"hand": "arm", "foot": "leg", "pommel": "handle", "thumb": "palm", "finger": "palm"}
PARENTS |= {"ear": "head", "neck": "head", "antenna": "head", "eye": "face", "mouth": "face"}
PARENTS |= {"nose": "face", "engine": "wing", "bridge": "lens"}

#: Colours, and the parts that have each. No category has two parts of one colour.
_COLORS = {
    "f2a541": "torso body fuselage thorax palm seat blade joint face bridge shade",
    "4c9be8": "head top backrest lens jaw barrel rudder hair",
    "58bf6b": "leg tentacle finger temple wheel engine stock stem guard nose",
    "e8594f": "arm armrest wing handle thumb grip abdomen fin mouth",
    "a77be0": "tail stabilizer antenna drawer magazine spout pommel cushion eye",
    "3fd0d4": "foot neck door sight",
    "e6df5a": "hand",
    "f78fc2": "ear",
    "a9683d": "base",
    "4f5fcf": "prop",
}


def segment_color(part: str, name: str) -> Ints:
    """(3,): the part's colour, lighter or darker for its different instances.

    It depends only on the names, so that it is the same in every result.
    """
    listed = [code for code, parts in _COLORS.items() if part in parts.split()]
    code = listed[0] if listed else [*_COLORS][zlib.crc32(part.encode()) % len(_COLORS)]
    color, shade = np.frombuffer(bytes.fromhex(code), np.uint8).astype(float), 0.0
    for depth, suffix in enumerate(name.removeprefix(part).split(".")[1:]):
        if suffix.isdecimal():  # steps of the golden ratio keep successive numbers apart
            step = ((int(suffix) - 1) * 0.382 + 0.5) % 1 - 0.5
        else:
            step = {"R": -0.3, "back": 0.42}.get(suffix, 0)
        shade += step * 0.9**depth
    shade = float(np.clip(shade, -0.65, 0.75))
    return np.rint(color + shade * (255 - color if shade > 0 else color)).astype(np.uint8)
