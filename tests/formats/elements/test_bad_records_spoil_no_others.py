"""A damaged record is named, and the rest load."""

import pytest
from clean_catalog import CLEAN, KINDS, same, written
from hypothesis import given
from hypothesis import strategies as st
from support import COLLISION

import screener
from screener.objects.catalog import ELEMENTS


@pytest.mark.parametrize(
    ("kind", "old", "new", "line", "cause"),
    [
        ("csv", "T18:49:39.281952", " 18:49", 2, "lost its seconds"),
        ("csv", "T18:49:39.281952", "", 2, "lost its seconds"),
        ("csv", "2009-02-09T18", "02/09/2009 18", 2, "day/month or month/day"),
        ("csv", "14.34219863", "14,34219863", 2, "18 values, expected 17"),
        ("csv", "14.34219863", "nan", 2, "not a number"),
        ("csv", "IRIDIUM 33", '"IRIDIUM 33', 0, ""),
        ("csv", "274.9812,0,", "274.9812,4,", 2, "SGP4-XP"),
        ("csv", "0.0002288", "1.2", 2, "eccentricity is 1.2"),
        ("tle", "86.3994", "86.3995", 3, "checksum"),
        ("tle", "86.3994", "8x.3994", 3, "'x' in column 11"),
        ("tle", "2 24946", "2 29446", 2, "different catalog numbers"),
        ("tle", "597336", "", 3, "63 characters, expected 69"),
        ("tle", "\n2 24946", "\n#", 2, "without its line 2"),
        ("json", "14.34219863", "null", 2, "MEAN_MOTION is empty"),
        ("kvn", "= 14.34219863", "= 14.34219863 [rad/s]", 1, "rad/s"),
        ("json", "14.34219863", "14.3.4", 2, "broken or cut JSON"),
        ("json", 'IRIDIUM 33"', "IRIDIUM 33", 2, "broken or cut JSON"),
        ("xml", "IRIDIUM 33", "AT&T", 11, "broken or cut XML"),
    ],
)
def test_a_bad_record_is_named_and_the_rest_load(kind, old, new, line, cause):
    assert old in written(kind)
    catalog = screener.load(written(kind).replace(old, new, 1))
    assert same(catalog.take(slice(-3, None)), CLEAN.take(slice(1, None)))
    assert catalog.rejected.line.tolist() == [line] * bool(line)
    if line:
        with pytest.raises(screener.InputError, match=f"line {line}: .*{cause}"):
            screener.load(written(kind).replace(old, new, 1), strict=True)


def test_a_stray_byte_spoils_no_other_name():
    text = COLLISION.read_bytes().replace(b"IRIDIUM", "Förü".encode()).replace(b"COSMOS", b"\xeb")
    assert screener.load(text).name.tolist() == ["Förü 33", "ë 2251"]


def test_lost_precision_is_said():
    assert "whole seconds" in screener.load(written("csv").replace(".281952", "")).notes[0]


@given(
    st.sampled_from(KINDS),
    st.floats(0, 0.999),
    st.sampled_from([0, 1, 1, 1, 9, 10**6]),
    st.binary(max_size=1),
)
def test_mutated_files_never_crash_or_spoil_other_records(kind, place, removed, inserted):
    data = written(kind).encode()
    at = int(place * len(data))
    try:
        catalog = screener.load(data[:at] + inserted + data[at + removed :])
    except screener.InputError:
        return
    keys = ("norad", "epoch", *ELEMENTS)
    strangers = set(zip(*(catalog[k].tolist() for k in keys), strict=True)) - set(
        zip(*(CLEAN[k].tolist() for k in keys), strict=True)
    )
    # Only TLE has a checksum; in OMM one changed digit is another valid record.
    assert len(strangers) <= (kind != "tle")
    assert len(catalog) == len(CLEAN) or len(catalog.rejected) or removed > 9
