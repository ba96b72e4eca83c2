"""The nightly run's TOML file."""

import difflib
import tomllib
from dataclasses import dataclass, field, fields, replace
from pathlib import Path
from typing import Any, get_args, get_origin

from screener.backends.choose import BACKENDS
from screener.basics.errors import InputError, check_range
from screener.formats.text.documents import PathLike, document
from screener.screening.request import LEAST_MIN_CHANCE

USUAL_CONFIG = Path("nightly.toml")

# Drag spoils a low orbit's set within days. Higher ones keep longer, and are renewed less often.
_STALE_PRIMARY_DAYS: dict[str, float] = {"LEO": 5, "MEO": 14, "GEO": 14, "HEO": 14}


@dataclass(frozen=True)
class Rule:
    """Which events are told, and to whom: the keys that [alerts] shares with each tier's table."""

    miss_km: float | None = None
    pc: float | None = None
    pc_max: float | None = None
    chance: float | None = None
    within_hours: float | None = None
    webhook: str | None = field(default=None, repr=False)
    notify: list[str] = field(default_factory=list, repr=False)


# NASA CARA acts at 1e-4 and attends from 1e-7. The Space Force's emergencies are within three days.
RED = Rule(pc=1e-4, within_hours=72)
YELLOW = Rule(pc=1e-7)


@dataclass(frozen=True)
class Alerts(Rule):
    """The [alerts] table. A tier that the file leaves out grades alerts, but raises none."""

    heartbeat: str | None = field(default=None, repr=False)
    report_url: str | None = None
    red: Rule | None = None
    yellow: Rule | None = None

    @property
    def rules(self) -> dict[str, Rule]:
        """All that raise alerts, by the name of their table."""
        tables = {"alerts": self, "alerts.red": self.red, "alerts.yellow": self.yellow}
        return {name: rule for name, rule in tables.items() if rule is not None}


@dataclass(frozen=True)
class Config:
    """But for `folder` and `alerts`, each field is a key of the file; see example.toml."""

    folder: Path  # that holds the file
    alerts: Alerts
    sources: list[str] = field(default_factory=list)
    primaries: list[str] = field(default_factory=list)
    days: float = 7
    threshold_km: float = 5
    database: str = "history.sqlite"
    report_dir: str = "reports"
    ephemerides: list[str] = field(default_factory=list)
    cdms: list[str] = field(default_factory=list)
    fill_gaps: bool = False
    forecast: bool = False
    min_chance: float | None = None
    radius_m: float | None = None
    radii: str | None = None
    exclude_same_fleet: bool = False
    ignore: list[str] = field(default_factory=list)
    backend: str = "auto"
    threads: int | None = None
    verify: bool = True
    retention_days: float = 90
    stale_days: float = 7
    most_shrinkage: float = 0.1
    most_rejected: float = 0.01
    stale_primary_days: dict[str, float] = field(default_factory=_STALE_PRIMARY_DAYS.copy)

    def path(self, name: str) -> Path:
        """Where a name in the file leads: a relative one starts from the file's folder."""
        return self.folder / Path(name).expanduser()


_TOP = ""
_ALERTS = "alerts."
_TIER_DEFAULTS = {"red": RED, "yellow": YELLOW}
# The type of each key, by the prefix that messages give the keys of its table.
_TYPES: dict[str, dict[str, Any]] = {
    _TOP: {key.name: key.type for key in fields(Config) if key.name not in ("folder", "alerts")},
    _ALERTS: {key.name: key.type for key in fields(Alerts) if key.name not in _TIER_DEFAULTS},
    **{
        f"{_ALERTS}{tier}.": {key.name: key.type for key in fields(Rule)} for tier in _TIER_DEFAULTS
    },
}
_TYPE_IN_WORDS = {
    float: "a number",
    int: "a whole number",
    str: "text in quotes",
    bool: "true or false",
}
_RANGES = {
    "days": (1e-6, 366),
    "threshold_km": (1e-6, 2000),
    "radius_m": (1e-3, 1e5),
    "threads": (1, 4096),
    "pc": (0, 1),
    "pc_max": (0, 1),
    "chance": (0, 1),
    "min_chance": (LEAST_MIN_CHANCE, 1),
    "most_shrinkage": (0, 1),
    "most_rejected": (0, 1),
}
_RANGE_OF_OTHER_NUMBERS = (0, 1e6)
_ALERT_LIMITS = {"miss_km", "pc", "pc_max", "chance"}
_DEFAULT_MISS_KM = 1  # if none of the limits is given
_LEAST_LIKENESS = 0.5  # of a known key to an unknown one, to be suggested


def _unknown_key(key: str, prefix: str) -> InputError:
    """An error that suggests the most similar key of any table, or else lists this table's."""
    full_name_of = {
        name: table + name for table in (_TOP, _ALERTS, prefix) for name in _TYPES[table]
    }
    full_name_of |= {tier: f"[{_ALERTS}{tier}]" for tier in _TIER_DEFAULTS}
    full_name_of["alerts"] = "[alerts]"
    similar = difflib.get_close_matches(key.lower(), full_name_of, n=1, cutoff=_LEAST_LIKENESS)
    if similar:
        hint = f"did you mean {full_name_of[similar[0]]}?"
    else:
        hint = f"the keys are {', '.join(_TYPES[prefix])}"
    if key in similar:  # spelled right, but in the wrong table
        hint += " Keys below [alerts] belong to it"
    return InputError(f"unknown key {prefix}{key}; {hint}")


def _as_texts(full_name: str, value: Any) -> list[str]:
    """A list of text. One item may stand for a list, and a whole number for its digits."""
    items = value if isinstance(value, list) else [value]
    if not all(type(item) in (str, int) for item in items):
        raise InputError(f'{full_name} must be a list of text, like ["a", "b"]')
    return [str(item) for item in items]


def _as_days_by_orbit(full_name: str, value: Any) -> dict[str, float]:
    """A limit for each orbit class. One number stands for all; a class left out keeps its own."""
    given = value if isinstance(value, dict) else dict.fromkeys(_STALE_PRIMARY_DAYS, value)
    limits = dict(_STALE_PRIMARY_DAYS)
    for orbit, days in given.items():
        if orbit.upper() not in limits or type(days) not in (int, float):
            raise InputError(
                f"{full_name} must be a number, or numbers for any of {', '.join(limits)}, "
                "like { LEO = 3, GEO = 10 }"
            )
        check_range(full_name, days, *_RANGE_OF_OTHER_NUMBERS)
        limits[orbit.upper()] = days
    return limits


def _without_none(annotation: Any) -> Any:
    """`float` for both `float` and `float | None`."""
    alternatives = get_args(annotation)
    return alternatives[0] if alternatives else annotation


def _checked_value(key: str, value: Any, prefix: str) -> Any:
    """A key's value as its field holds it, if it has the field's type and lies in range."""
    if key not in _TYPES[prefix]:
        raise _unknown_key(key, prefix)
    full_name = prefix + key
    annotation = _TYPES[prefix][key]
    if get_origin(annotation) is list:
        return _as_texts(full_name, value)
    if get_origin(annotation) is dict:
        return _as_days_by_orbit(full_name, value)
    wanted = _without_none(annotation)
    accepted = (float, int) if wanted is float else (wanted,)
    if type(value) not in accepted:  # isinstance would take true for a number
        raise InputError(f"{full_name} must be {_TYPE_IN_WORDS[wanted]}")
    if wanted in (int, float):
        least, most = _RANGES.get(key, _RANGE_OF_OTHER_NUMBERS)
        check_range(full_name, value, least, most)
    return value


def _checked(table: dict[str, Any], prefix: str) -> dict[str, Any]:
    return {key: _checked_value(key, value, prefix) for key, value in table.items()}


def _tier(name: str, table: Any) -> Rule:
    """A tier's table over its defaults. Any limit that it gives replaces the default `pc`."""
    if not isinstance(table, dict):
        raise InputError(f"{name} must be a table; write [{_ALERTS}{name}] on a line of its own")
    given = _checked(table, f"{_ALERTS}{name}.")
    if not _ALERT_LIMITS.isdisjoint(given):
        given.setdefault("pc", None)
    return replace(_TIER_DEFAULTS[name], **given)


def _parse(text: str, folder: Path) -> Config:
    """The config in a TOML text, with each key checked by itself."""
    top = tomllib.loads(text)
    alerts = top.pop("alerts", {})
    if not isinstance(alerts, dict):
        raise InputError("alerts must be a table; write [alerts] on a line of its own")
    top = _checked(top, _TOP)
    tiers = {name: _tier(name, alerts.pop(name)) for name in _TIER_DEFAULTS if name in alerts}
    alerts = _checked(alerts, _ALERTS)
    if top.get("cdms"):  # a CDM can be an emergency at a miss that no other limit catches
        tiers.setdefault("red", RED)
    alerts.update(tiers)
    if not any(top.get(key) for key in ("sources", "ephemerides", "cdms")):
        raise InputError('no sources; add a line like sources = ["celestrak:active"]')
    if _ALERT_LIMITS.isdisjoint(alerts):
        threshold_km = top.get("threshold_km", Config.threshold_km)
        alerts["miss_km"] = min(_DEFAULT_MISS_KM, threshold_km)
    return Config(folder, Alerts(**alerts), **top)


def _check_rule(name: str, rule: Rule, config: Config) -> None:
    if rule.miss_km is not None and rule.miss_km > config.threshold_km:
        raise InputError(
            f"{name}.miss_km exceeds threshold_km, so such events would go unseen; "
            "raise threshold_km"
        )
    if rule.chance is not None and (config.min_chance is None or config.min_chance > rule.chance):
        raise InputError(
            f"{name}.chance needs a search for such passes; "
            f"set min_chance to {rule.chance:g} or less, above [alerts]"
        )


def _check_usable(config: Config) -> None:
    """Refuse what types and ranges let through, but no run can honour."""
    for name, rule in config.alerts.rules.items():
        _check_rule(name, rule, config)
    if config.primaries and not (config.sources or config.ephemerides):
        raise InputError(
            "primaries are chosen from sources or ephemerides; add some, or leave primaries out, "
            "and the craft that each CDM is for counts as yours"
        )
    if config.backend not in BACKENDS:
        raise InputError(f"backend must be one of {', '.join(BACKENDS)}")


def read_config(path: PathLike) -> Config:
    if not Path(path).exists():
        raise InputError(f"{path}: no such file; screener nightly --init {path} writes one")
    source = document(path)
    try:
        config = _parse(source.text, Path(path).parent)
        _check_usable(config)
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise source.error(None, error) from None
    return config


def config_of(source: Path | None) -> Config:
    """What a user means by a config, a database, or neither."""
    if source is None:
        source = USUAL_CONFIG if USUAL_CONFIG.exists() else Path(Config.database)
    if source.suffix.lower() == ".toml":
        return read_config(source)
    return Config(source.parent, Alerts(), database=source.name)


def write_example(path: Path) -> None:
    """Write a commented config, but never over a file that exists."""
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("example.toml").read_text())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another name") from None
