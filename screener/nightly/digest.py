"""All that one run has to tell, as JSON for programs and as text for people."""

import uuid
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field, fields, replace
from typing import Any, Self

from screener.basics.time import iso
from screener.basics.words import printable
from screener.nightly import wording
from screener.nightly.alert import UPDATE_KINDS, News
from screener.nightly.problems import Problem, in_brief
from screener.nightly.tiers import TIERS, Tier, is_graver

SCHEMA = 1
MOST_LINES = 200
_MOST_IN_FULL = 20  # but every red alert is told in full, where they all fit

_TO_THE_DAY = slice(len("2024-09-17"))
_KEYS = [key.name for key in fields(News)]
_OPTIONAL_KEYS = _KEYS[_KEYS.index("chance") :]


def _alert_payload(news: News) -> dict[str, Any]:
    return {
        key: value
        for key, value in asdict(news).items()
        if value is not None or key not in _OPTIONAL_KEYS
    }


@dataclass(frozen=True)
class _Entry:
    """A paragraph of the text."""

    text: str
    counts_as: str


@dataclass(frozen=True)
class Digest:
    """Down to `alerts`, the fields are the keys in the history and the webhook."""

    schema: int
    id: str  # by which a receiver drops repeats
    run: int | None  # None if the run failed before it was stored
    start: str  # of the window, in ISO 8601
    problems: list[Problem]
    alerts: list[News]  # the most urgent first, with the updates among them
    is_late: bool = field(default=False, kw_only=True)

    @classmethod
    def of_run(
        cls, run: int | None, start_us: int, news: Sequence[News], problems: Sequence[Problem]
    ) -> Self:
        """A digest with a fresh id."""
        return cls(SCHEMA, uuid.uuid4().hex, run, iso(start_us), list(problems), list(news))

    @classmethod
    def from_payload(cls, payload: dict[str, Any]) -> Self:
        alerts = [News(**news) for news in [*payload["alerts"], *payload.get("updates", [])]]
        alerts.sort(key=lambda news: TIERS.index(news.tier or "green"))
        problems = [Problem(**problem) for problem in payload["problems"]]
        return cls(
            payload["schema"], payload["id"], payload["run"], payload["start"], problems, alerts
        )

    def payload(self) -> dict[str, Any]:
        """Plain values, ready for JSON. Keys that the release lacked are left out where empty."""
        payload = {
            "schema": self.schema,
            "id": self.id,
            "run": self.run,
            "start": self.start,
            "problems": [asdict(problem) for problem in self.problems],
            "alerts": [_alert_payload(one) for one in self.alerts if one.kind not in UPDATE_KINDS],
        }
        if updates := [_alert_payload(one) for one in self.alerts if one.kind in UPDATE_KINDS]:
            payload["updates"] = updates
        return payload

    @property
    def is_empty(self) -> bool:
        return not self.alerts and not self.problems

    def down_to(self, tier: Tier, *, with_problems: bool) -> Self:
        """The part for a channel that hears of one tier and the graver ones."""
        alerts = [news for news in self.alerts if not is_graver(tier, news.worst_tier or tier)]
        return replace(
            self,
            id=self.id if tier == "green" else f"{self.id}-{tier}",
            problems=self.problems if with_problems else [],
            alerts=alerts,
        )

    def halves(self) -> tuple[Self, Self]:
        """For a receiver that finds the whole too large. The ids are the same at every try."""
        middle = (len(self.problems) + len(self.alerts)) // 2
        cut = max(middle - len(self.problems), 0)
        first = replace(self, problems=self.problems[:middle], alerts=self.alerts[:cut])
        second = replace(self, problems=self.problems[middle:], alerts=self.alerts[cut:])
        return replace(first, id=f"{self.id}-1"), replace(second, id=f"{self.id}-2")

    def subject(self) -> str:
        """Like "screener 2024-09-17: 1 problem, 4 new", or "screener 2024-09-17, 1 RED: 4 new"."""
        counts: Counter[str] = Counter("problem" for _ in self.problems)
        counts.update(news.kind for news in self.alerts)
        summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        reds = sum(news.tier == "red" for news in self.alerts)
        warning = f", {reds:,} RED" if reds else ""
        return f"screener {self.start[_TO_THE_DAY]}{warning}: {summary}"

    def _entries(self, *, reds_in_full: bool) -> list[_Entry]:
        """Red alerts, then problems, then the other alerts."""
        red = []
        others = []
        for place, news in enumerate(self.alerts):
            say = wording.in_full if place < _MOST_IN_FULL else wording.in_one_line
            if news.tier == "red":
                red.append(_Entry(wording.in_full(news) if reds_in_full else say(news), "red"))
                continue
            label = news.kind if news.kind == "cleared" else news.tier or news.kind
            others.append(_Entry(say(news), label))
        lines = in_brief(self.problems)
        problems = [_Entry(f"PROBLEM: {printable(line)}", "problem") for line in lines]
        return [*red, *problems, *others]

    def _text_of(self, shown: Sequence[_Entry], left_out: Sequence[_Entry]) -> str:
        lines = [entry.text for entry in shown]
        if left_out:
            counts = Counter(entry.counts_as for entry in left_out)
            listed = ", ".join(f"{count:,} {label}" for label, count in counts.items())
            lines.append(f"And {len(left_out):,} more ({listed}); see the report.")
        if self.is_late:
            lines.append(f"This is late: times left count from {self.start}.")
        return "\n".join(lines)

    def text(self, fits: Callable[[str], bool] = lambda _: True) -> str:
        """As many of the most urgent entries as fit, and a count of the rest."""
        entries = self._entries(reds_in_full=True)
        reds = sum(news.tier == "red" for news in self.alerts)
        if not fits(self._text_of(entries[:reds], entries[reds:])):
            entries = self._entries(reds_in_full=False)

        def first(count: int) -> str:
            return self._text_of(entries[:count], entries[count:])

        most = min(len(entries), MOST_LINES)
        if fits(first(most)):
            return first(most)
        count = _longest(first, most - 1, fits)
        if count:
            return first(count)
        text = first(1)
        return text[: max(_longest(lambda length: text[:length], len(text), fits), 1)]


def _longest(text_of: Callable[[int], str], most: int, fits: Callable[[str], bool]) -> int:
    """The greatest size from 1 to `most` whose text fits, else 0."""
    return bisect_left(range(1, most + 1), True, key=lambda size: not fits(text_of(size)))
