import pytest

from meshseg._io.paths import filled, in_parts


@pytest.mark.parametrize(
    ("pattern", "name", "wanted"),
    [
        ("out/{name}_{part}.stl", "horse", "out/horse_3.stl"),
        ("{name}/{part}.stl", "..", "_/3.stl"),
        ("{name}.ply", "a{part}", "a_part_.ply"),
        ("a{part}_{part}.ply", "a{part}", "a{part}_3.ply"),
    ],
)
def test_a_name_is_text_and_steers_no_path(pattern, name, wanted):
    assert filled(pattern, name, part=3) == wanted


def test_braces_of_the_inputs_name_ask_for_no_parts():
    assert in_parts("a{part}.ply") and not in_parts("a{part}.ply", "a{part}")
