"""Alerts in words, for people."""

from screener.basics.words import printable
from screener.nightly.alert import News

_TO_THE_SECOND = slice(len("2024-09-17T12:30:00"))
_MOST_HOURS_AS_SUCH = 96


def duration(hours: float) -> str:
    if hours < 1:
        return f"{hours * 60:.0f} min"
    if hours < _MOST_HOURS_AS_SUCH:
        return f"{hours:.0f} h"
    return f"{hours / 24:.1f} days"


def _headline(news: News) -> str:
    """Like "RED NEW: A (1) and B (2) in 30 h, at 2024-09-17T12:30:00Z"."""
    label = news.kind if news.kind == "cleared" or not news.tier else f"{news.tier} {news.kind}"
    own = f"{news.name_1} ({news.norad_1})".strip()
    other = f"{news.name_2} ({news.norad_2})".strip()
    when = f"at {news.tca[_TO_THE_SECOND]}Z"
    if news.hours_left is not None:
        when = f"in {duration(news.hours_left)}, {when}"
    return f"{label.upper()}: {own} and {other} {when}"


def _figures(news: News) -> list[str]:
    parts = []
    if news.miss_km is not None:
        parts.append(f"{news.miss_km:.3f} km, pc {news.pc:.1e}")
    if news.chance is not None:
        parts.append(f"chance {news.chance:.2g}")
    if news.previous_miss_km is not None:
        previous_pc = "" if news.previous_pc is None else f", pc {news.previous_pc:.1e}"
        parts.append(f"was {news.previous_miss_km:.3f} km{previous_pc}")
    if news.reason:
        parts.append(news.reason)
    return parts


def in_one_line(news: News) -> str:
    return printable("; ".join([_headline(news), *_figures(news), f"encounter {news.encounter}"]))


def in_full(news: News) -> str:
    """The line, and below it the quality of the data, the link and the next command."""
    details = {
        "Data": news.quality,
        "Report": news.url,
        "Next": news.command,
        "Stop reminders": news.ack_command,
    }
    lines = [f"  {label}: {printable(text)}" for label, text in details.items() if text]
    return "\n".join([in_one_line(news), *lines])
