"""Between one piece of news and the next: how an encounter stands, and who has seen it."""

from sqlite3 import Connection

from screener.nightly.tiers import Tier


def acknowledged(database: Connection) -> dict[int, Tier]:
    """The acknowledged encounters by number, each with the tier that it had then."""
    query = "SELECT encounter, acknowledged_tier FROM followed WHERE acknowledged_tier NOT NULL"
    return dict(database.execute(query))
