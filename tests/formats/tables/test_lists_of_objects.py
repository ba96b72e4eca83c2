"""Files of numbers and names, with or without a header."""

import pytest

from screener.formats.tables.who import terms


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("norad,name\n24946,IRIDIUM 33\n", ["24946"]),
        ('# fleet\nOBJECT_NAME,NORAD_CAT_ID,MASS\n"A, B",5,700\nICEYE-*,,3\n', ["5", "ICEYE-*"]),
        ("Name;Norad ID\nA;5\n\n", ["5"]),
        ("name\tmass\nISS (ZARYA)\t420000\n", ["ISS (ZARYA)"]),
        ("norad\n5\n6\n", ["5", "6"]),
        ("norad,note\n,forgotten\n", ["forgotten"]),
        ("norad,name\n", []),
        ("5, 6\nICEYE-* # radar\n", ["5", "6", "ICEYE-*"]),
    ],
)
def test_a_header_picks_each_rows_number_or_else_its_name(tmp_path, text, expected):
    (tmp_path / "fleet.csv").write_text(text)
    assert terms(tmp_path / "fleet.csv") == expected
