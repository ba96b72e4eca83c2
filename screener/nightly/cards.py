"""The encounters with which a night's report opens."""

from screener.nightly.config import Alerts
from screener.nightly.news import Tonight, alerting
from screener.nightly.tiers import TIERS, tiers_of
from screener.report.night import Card
from screener.screening.kinds import COMPANION


def cards_of(tonight: Tonight, rule: Alerts) -> list[Card]:
    """The worst first."""
    events = tonight.result.events
    tiers = tiers_of(events, tonight.result.start, rule)
    cards = [
        Card(int(tonight.encounters[row]), events[row], row, is_open=True, tier=str(tiers[row]))
        for row in alerting(tonight.result, rule).tolist()
        if events.kind[row] != COMPANION or tiers[row] == "red"
    ]
    return sorted(cards, key=lambda card: (TIERS.index(card.tier), -card.figures["pc"]))
