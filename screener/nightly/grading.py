"""The tiers' limits, kept in the history, so that it is graded alike without its config."""

import json
from sqlite3 import Connection

from screener.nightly.config import Alerts, Rule

_LIMITS = ("miss_km", "pc", "pc_max", "chance", "within_hours")  # addresses may hold secrets


def keep(database: Connection, alerts: Alerts) -> None:
    database.execute("DELETE FROM grading")
    for tier, rule in (("red", alerts.red), ("yellow", alerts.yellow)):
        if rule is not None:
            limits = {name: getattr(rule, name) for name in _LIMITS}
            database.execute("INSERT INTO grading VALUES (?, ?)", (tier, json.dumps(limits)))


def kept(database: Connection) -> Alerts:
    rows = database.execute("SELECT tier, limits FROM grading")
    rules = {tier: Rule(**json.loads(limits)) for tier, limits in rows}
    return Alerts(red=rules.get("red"), yellow=rules.get("yellow"))
