"""A night that may have missed something says so, and exits with an error."""

import numpy as np
from nights import catalog_of
from populations import at
from support import cli

from screener.backends.protocol import EVENT


def test_what_may_hide_an_encounter_raises_a_problem(site, tmp_path, monkeypatch):
    def problems(done):
        return done.status, [problem["kind"] for problem in site.digests[-1]["problems"]]

    site.run(0)
    assert problems(site.run(0, catalog=catalog_of(0).take(slice(12)))) == (
        1,
        ["shrunken_catalog", "missing_secondary"],
    )
    assert problems(
        site.run(0, top='verify = false\nprimaries = ["SAT 1*", 1, 2, 3, 4, 5, 999]')
    ) == (
        1,
        ["missing_primary"],
    )
    count = len(site.digests)
    assert (
        site.run(0, top='verify = false\nprimaries = ["SAT 1*", 999]').status,
        len(site.digests),
    ) == (1, count)
    with monkeypatch.context() as patch:
        patch.setattr("screener.backends.cpu.Cpu.screen", lambda self, *span: np.empty(0, EVENT))
        assert problems(site.run(0, top='backend = "cpu"\nthreshold_km = 2000')) == (
            3,
            ["verification_failed"],
        )
    assert site.digests[-1]["alerts"] == []  # a run that lost its events clears none
    assert problems(cli(*site.prepare(0)[:3], at(20 * 86400))) == (1, ["stale_catalog"])
    site.config.write_text(site.config.read_text().replace("catalog.json", "celestrak:active"))
    assert problems(cli("nightly", site.config)) == (1, ["run_failed"])
