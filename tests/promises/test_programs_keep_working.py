"""A program written against the release keeps working. Additions need no change here."""

import pytest
from promises import interface
from promises.stored import RELEASE


@pytest.mark.parametrize("part", interface.PARTS)
def test_what_was_true_of_the_release_is_still_true(part, tmp_path):
    released = (RELEASE / "interface" / f"{part}.txt").read_text().splitlines()
    today = set(interface.facts_of(part, tmp_path))
    broken = [fact for fact in released if fact not in today]
    assert released
    assert not broken, "\n".join(broken)
