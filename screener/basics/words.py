"""Wording that messages and reports share."""


def counted(number: int, noun: str, *, plural: str | None = None) -> str:
    """A number with its noun: "1 event", "1,234 events". `plural` is for an irregular noun."""
    if number == 1:
        return f"1 {noun}"
    return f"{number:,} {plural or noun + 's'}"
