from hypothesis import given
from hypothesis import strategies as st

from screener.basics.native import native

PARTS = st.sampled_from(["", " ", "DEB", "deb", "DE", "B", "Star", "7", "é", "\udc80"])


@given(st.lists(st.lists(PARTS, max_size=4).map("".join)))
def test_compiled_questions_agree_with_pythons_strings(texts):
    names = native().names(texts)
    capitals = [text.upper() for text in texts]
    assert names.contain("DEB").tolist() == ["DEB" in text for text in capitals]
    begins = [text.startswith(("STAR", "DEB")) for text in capitals]
    assert names.begin_with(["STAR", "DEB"]).tolist() == begins
    assert names.are_numbers().tolist() == [not text.strip("7") for text in texts]
