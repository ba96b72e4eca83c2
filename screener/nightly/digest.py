"""All that one run has to tell, as JSON for programs and as text for people."""

import uuid
from collections import Counter
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any, Self

from screener.basics.time import iso
from screener.formats.text.documents import printable
from screener.nightly.news import News
from screener.nightly.problems import Problem, in_brief

SCHEMA = 1
MOST_LINES = 200

_TO_THE_DAY = slice(len("2024-09-17"))
_TO_THE_SECOND = slice(len("2024-09-17T12:30:00"))


@dataclass(frozen=True)
class Digest:
    """The fields are the keys in the history and the webhook."""

    schema: int
    id: str  # by which a receiver drops repeats
    run: int | None  # None if the run failed before it was stored
    start: str  # of the window, in ISO 8601
    problems: list[Problem]
    alerts: list[News]

    @classmethod
    def of_run(
        cls, run: int | None, start_us: int, news: Sequence[News], problems: Sequence[Problem]
    ) -> Self:
        """A digest with a fresh id."""
        return cls(SCHEMA, uuid.uuid4().hex, run, iso(start_us), list(problems), list(news))

    @classmethod
    def from_payload(cls, payload: dict[str, Any]) -> Self:
        return cls(
            schema=payload["schema"],
            id=payload["id"],
            run=payload["run"],
            start=payload["start"],
            problems=[Problem(**problem) for problem in payload["problems"]],
            alerts=[News(**news) for news in payload["alerts"]],
        )

    def payload(self) -> dict[str, Any]:
        """Plain values, ready for JSON. A reader that never asked for `chance` meets no new key."""
        payload = asdict(self)
        for alert in payload["alerts"]:
            if alert["chance"] is None:
                del alert["chance"]
        return payload

    def subject(self) -> str:
        """Like "screener 2024-09-17: 1 problem, 4 new"."""
        counts: Counter[str] = Counter("problem" for _ in self.problems)
        counts.update(news.kind for news in self.alerts)
        summary = ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
        return f"screener {self.start[_TO_THE_DAY]}: {summary}"

    def text(self) -> str:
        """A line for each problem, then one for each of the most urgent alerts."""
        lines = [f"PROBLEM: {line}" for line in in_brief(self.problems)]
        lines += [_line(news) for news in self.alerts[:MOST_LINES]]
        left_out = len(self.alerts) - MOST_LINES
        if left_out > 0:
            lines.append(f"And {left_out:,} more; see the report.")
        return "\n".join(printable(line) for line in lines)


def _line(news: News) -> str:
    """Like "NEW: A (1) and B (2) at 2024-09-17T12:30:00Z; 0.800 km, pc 1.0e-05; encounter 7"."""
    first = f"{news.name_1} ({news.norad_1})".strip()
    second = f"{news.name_2} ({news.norad_2})".strip()
    parts = [f"{news.kind.upper()}: {first} and {second} at {news.tca[_TO_THE_SECOND]}Z"]
    if news.miss_km is not None:
        parts.append(f"{news.miss_km:.3f} km, pc {news.pc:.1e}")
    if news.chance is not None:
        parts.append(f"chance {news.chance:.2g}")
    if news.previous_miss_km is not None:
        parts.append(f"was {news.previous_miss_km:.3f} km")
    if news.reason:
        parts.append(news.reason)
    parts.append(f"encounter {news.encounter}")
    return "; ".join(parts)
