"""Digests wait in the history until each channel has taken them."""

import json
import logging
import uuid
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from sqlite3 import Connection
from typing import Any

from screener.basics.errors import ScreenerError
from screener.basics.time import DAY_US, iso
from screener.nightly.channels import Channel

log = logging.getLogger("screener")


@dataclass(frozen=True)
class Problem:
    """A reason not to read silence as safety. One of a `kind` and `subject` is told once a day."""

    kind: str
    message: str
    subject: str = ""


def make_digest(
    run: int | None, start_us: int, news: Sequence[dict[str, Any]], problems: Sequence[Problem]
) -> dict[str, Any]:
    listed = [asdict(problem) for problem in problems]
    return {
        "schema": 1,
        "id": uuid.uuid4().hex,
        "run": run,
        "start": iso(start_us),
        "problems": listed,
        "alerts": news,
    }


def post(
    database: Connection,
    channels: Sequence[Channel],
    run: int | None,
    start_us: int,
    news: Sequence[dict[str, Any]],
    problems: Sequence[Problem],
) -> dict[str, Any] | None:
    """Queue one digest, if there is anything to say. Call it in the transaction that records the news."""
    untold = []
    for problem in problems:
        row = start_us // DAY_US, f"{problem.kind} {problem.subject}"
        untold += [problem] * database.execute(
            "INSERT OR IGNORE INTO told_problems VALUES (?, ?)", row
        ).rowcount
    if not news and not untold:
        return None
    digest = make_digest(run, start_us, news, untold)
    number = database.execute(
        "INSERT INTO digests VALUES (NULL, ?, ?)", (start_us, json.dumps(digest))
    ).lastrowid
    # With no channel yet, it waits under a name that none has, for the first to be added.
    keys = {channel.key for channel in channels} or {""}
    database.executemany(
        "INSERT INTO outbox (digest, channel) VALUES (?, ?)", [(number, key) for key in keys]
    )
    return digest


def deliver(database: Connection, channels: Sequence[Channel]) -> bool:
    """Send what waits, oldest first. False if anything is left."""
    by_key, delivered = {channel.key: channel for channel in channels}, True
    with database:  # what waited for an address that has since changed goes to the present ones
        for number, key in database.execute(
            "SELECT digest, channel FROM outbox WHERE NOT sent"
        ).fetchall():
            if by_key and key not in by_key:
                database.executemany(
                    "INSERT OR IGNORE INTO outbox VALUES (?, ?, 0)",
                    [(number, new) for new in by_key],
                )
                database.execute(
                    "DELETE FROM outbox WHERE digest = ? AND channel = ?", (number, key)
                )
    for key, channel in by_key.items():
        waiting = "SELECT id, body FROM outbox JOIN digests ON id = digest WHERE channel = ? AND NOT sent ORDER BY id"
        for number, body in database.execute(waiting, (key,)).fetchall():
            try:
                channel.send(json.loads(body))
            except ScreenerError as error:
                log.warning(
                    f"the {channel.label} is down ({error}); its alerts wait for the next run"
                )
                delivered = False
                break
            with database:
                database.execute(
                    "UPDATE outbox SET sent = 1 WHERE digest = ? AND channel = ?", (number, key)
                )
    return delivered
