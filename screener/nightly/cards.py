"""The encounters with which a night's report opens."""

import numpy as np

from screener.nightly.config import Alerts
from screener.nightly.news import Tonight, alerting
from screener.nightly.sighted import FROM_CDM
from screener.nightly.tiers import TIERS, tiers_of
from screener.report.night import Card
from screener.screening.kinds import COMPANION


def cards_of(tonight: Tonight, own_count: int, rule: Alerts) -> list[Card]:
    """The worst first. The first `own_count` of tonight's events are the screening's."""
    events = tonight.result.events
    tiers = tiers_of(events, tonight.result.start, rule)
    open_rows = {
        row
        for row in alerting(tonight.result, rule).tolist()
        if events.kind[row] != COMPANION or tiers[row] == "red"
    }
    cdm_rows = np.flatnonzero(events.pc_source == FROM_CDM).tolist()
    cards = [
        Card(
            encounter=int(tonight.encounters[row]),
            figures=events[row],
            row=row if row < own_count else None,
            is_open=row in open_rows,
            tier=str(tiers[row]),
            message=events[row].get("message", ""),
        )
        for row in sorted(open_rows.union(cdm_rows))
    ]
    return sorted(cards, key=lambda card: (TIERS.index(card.tier), -card.figures["pc"]))
