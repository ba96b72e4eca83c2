"""The encounters with which a night's report opens."""

from collections.abc import Sequence

import numpy as np

from screener.nightly.config import Alerts
from screener.nightly.following import Followed
from screener.nightly.news import Tonight, alerting
from screener.nightly.sighted import FROM_CDM
from screener.nightly.tiers import TIERS, tiers_of
from screener.report.night import Card
from screener.screening.kinds import COMPANION


def _card_of_unseen(one: Followed) -> Card:
    """An encounter that is still open, though this run did not see it."""
    news = one.latest
    figures = {
        "norad_1": news.norad_1,
        "name_1": news.name_1,
        "norad_2": news.norad_2,
        "name_2": news.name_2,
        "tca": np.datetime64(news.tca_us, "us"),
        "miss_km": np.nan if news.miss_km is None else news.miss_km,
        "pc": np.nan if news.pc is None else news.pc,
        "kind": "",
        "diluted": False,
    }
    return Card(
        encounter=news.encounter,
        figures=figures,
        row=None,
        is_open=True,
        tier=news.tier or "green",
        acknowledged=one.is_acknowledged,
        doubt=one.told.reason if one.told.kind == "unknown" else "this run did not see it",
    )


def _worst_first(card: Card) -> tuple[int, float]:
    return TIERS.index(card.tier), -np.nan_to_num(card.figures["pc"])


def cards_of(
    tonight: Tonight, own_count: int, rule: Alerts, followed: Sequence[Followed]
) -> list[Card]:
    """The worst first. The first `own_count` of tonight's events are the screening's."""
    events = tonight.result.events
    tiers = tiers_of(events, tonight.result.start, rule)
    open_rows = {
        row
        for row in alerting(tonight.result, rule).tolist()
        if events.kind[row] != COMPANION or tiers[row] == "red"
    }
    still_open = [one.latest.encounter for one in followed]  # a doubtful night clears nothing
    open_rows.update(np.flatnonzero(np.isin(tonight.encounters, still_open)).tolist())
    acknowledged = {one.latest.encounter for one in followed if one.is_acknowledged}
    cdm_rows = np.flatnonzero(events.pc_source == FROM_CDM).tolist()
    cards = [
        Card(
            encounter=int(tonight.encounters[row]),
            figures=events[row],
            row=row if row < own_count else None,
            is_open=row in open_rows,
            tier=str(tiers[row]),
            acknowledged=int(tonight.encounters[row]) in acknowledged,
            message=events[row].get("message", ""),
        )
        for row in sorted(open_rows.union(cdm_rows))
    ]
    seen = {card.encounter for card in cards}
    cards += [_card_of_unseen(one) for one in followed if one.latest.encounter not in seen]
    return sorted(cards, key=_worst_first)
