"""A mistake in the config gets a message that says what to write."""

import pytest
from support import cli


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("treshold_km = 5", "did you mean threshold_km?"),
        ("miss_km = 1", "did you mean alerts.miss_km?"),
        ("[alerts]\ndays = 1", "Keys below [alerts]"),
        ('days = "7"', "days must be a number"),
        ("days = ", "line 2"),
        ("[alerts]\nmiss_km = 6", "exceeds threshold_km"),
    ],
)
def test_a_wrong_config_is_refused_with_a_remedy(tmp_path, text, message):
    (tmp_path / "n.toml").write_text(f'sources = ["demo"]\n{text}\n')
    done = cli("nightly", tmp_path / "n.toml")
    assert (done.status, message in done.err) == (2, True), done.err
