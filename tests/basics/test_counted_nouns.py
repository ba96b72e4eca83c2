from screener.basics.words import counted


def test_only_one_is_singular():
    assert counted(0, "event") == "0 events"
    assert counted(1, "event") == "1 event"


def test_thousands_are_separated():
    assert counted(1234, "event") == "1,234 events"


def test_an_irregular_plural_is_used_as_given():
    assert counted(1, "entry", plural="entries") == "1 entry"
    assert counted(2, "entry", plural="entries") == "2 entries"
