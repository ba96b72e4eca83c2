from hypothesis import given
from hypothesis import strategies as st

from screener.formats.elements.tle import designator_of, read_tle
from screener.formats.text.documents import Document

FIRST = "1 25544U {:8} 24261.50000000  .00016717  00000-0  30000-3 0  9990"
SECOND = "2 25544  51.6400 208.9163 0006317  69.9862  25.2906 15.50000000 10000"


def designators(fields):
    text = "".join(f"{FIRST.format(field)}\n{SECOND}\n" for field in fields)
    return read_tle(Document("sets", text), ignore_checksums=True).designator.tolist()


def test_the_century_turns_with_the_first_launch():
    fields = ["57001A", "56999ABC", "98067", "", "TBA"]
    assert designators(fields) == ["1957-001A", "2056-999ABC", "1998-067", "", "TBA"]


@given(st.lists(st.from_regex(r"[0-9 ]{5}[A-C0 ]{3}", fullmatch=True), min_size=1, max_size=5))
def test_a_column_is_spelled_as_each_alone(fields):
    assert designators(fields) == [designator_of(field.strip()) for field in fields]
