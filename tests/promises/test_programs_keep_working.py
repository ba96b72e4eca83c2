"""A program written against the release keeps working. Additions need no change here."""

import re

import pytest
from promises import interface
from promises.stored import RELEASE


def needs_no_more(released_fact, today):
    """Whether a fact lists required arguments, and today's are among those."""
    listing = re.fullmatch(r"(.* needs only (?:the flags )?)\((.*)\)", released_fact)
    if not listing:
        return False
    opening, names = listing.groups()
    todays = [fact.removeprefix(opening)[1:-1] for fact in today if fact.startswith(f"{opening}(")]
    return any(set(filter(None, one.split(", "))) <= set(names.split(", ")) for one in todays)


def has_gained_a_default(released_fact, today):
    return any(fact.startswith(f"{released_fact}, by default ") for fact in today)


@pytest.mark.parametrize("part", interface.PARTS)
def test_what_was_true_of_the_release_is_still_true(part, tmp_path):
    released = (RELEASE / "interface" / f"{part}.txt").read_text().splitlines()
    today = set(interface.facts_of(part, tmp_path))
    broken = [fact for fact in released if fact not in today]
    broken = [fact for fact in broken if not needs_no_more(fact, today)]
    broken = [fact for fact in broken if not has_gained_a_default(fact, today)]
    assert released
    assert not broken, "\n".join(broken)
