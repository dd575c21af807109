"""Placeholders in output patterns, such as `{name}` and `{part}`."""

import pytest

from meshseg._io.paths import fill_pattern, is_per_segment_pattern


@pytest.mark.parametrize(
    ("pattern", "name", "expected"),
    [
        ("out/{name}_{part}.stl", "horse", "out/horse_3.stl"),
        ("{name}/{part}.stl", "..", "_/3.stl"),
        ("{name}.ply", "a{part}", "a_part_.ply"),
        ("a{part}_{part}.ply", "a{part}", "a{part}_3.ply"),
    ],
)
def test_the_input_name_cannot_add_placeholders_or_leave_the_folder(pattern, name, expected):
    assert fill_pattern(pattern, name, part=3) == expected


def test_braces_in_the_input_name_do_not_request_a_file_per_segment():
    assert is_per_segment_pattern("a{part}.ply") and not is_per_segment_pattern(
        "a{part}.ply", "a{part}"
    )
