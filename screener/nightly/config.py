"""The nightly run's TOML file."""

import difflib
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, get_args, get_origin

from screener.backends.choose import BACKENDS
from screener.basics.errors import InputError, check_range
from screener.formats.text.documents import PathLike, document


@dataclass(frozen=True)
class Alerts:
    miss_km: float | None = None
    pc: float | None = None
    pc_max: float | None = None
    within_hours: float | None = None
    webhook: str | None = field(default=None, repr=False)
    notify: list[str] = field(default_factory=list, repr=False)


@dataclass(frozen=True)
class Config:
    folder: Path
    alerts: Alerts
    sources: list[str]
    primaries: list[str] = field(default_factory=list)
    days: float = 7
    threshold_km: float = 5
    database: str = "history.sqlite"
    report_dir: str = "reports"
    ephemerides: list[str] = field(default_factory=list)
    radius_m: float | None = None
    radii: str | None = None
    exclude_same_fleet: bool = False
    backend: str = "auto"
    threads: int | None = None
    verify: bool = True
    retention_days: float = 90
    stale_days: float = 7
    most_shrinkage: float = 0.1

    def path(self, name: str) -> Path:
        return self.folder / Path(name).expanduser()


_KEYS = {
    "": {f.name: f.type for f in fields(Config)[2:]},
    "alerts.": {f.name: f.type for f in fields(Alerts)},
}
_RANGES = {
    "days": (1e-6, 366),
    "threshold_km": (1e-6, 2000),
    "radius_m": (1e-3, 1e5),
    "threads": (1, 4096),
}
_RANGES |= dict.fromkeys(("pc", "pc_max", "most_shrinkage"), (0, 1))
_WORDS = {float: "a number", int: "a whole number", str: "text in quotes", bool: "true or false"}


def _checked(table: dict[str, Any], prefix: str) -> dict[str, Any]:
    checked = {}
    for key, value in table.items():
        if key not in _KEYS[prefix]:
            known = {name: start + name for start, keys in _KEYS.items() for name in keys} | {
                "alerts": "[alerts]"
            }
            close = difflib.get_close_matches(key.lower(), known, 1, 0.5)
            hint = (
                f"did you mean {known[close[0]]}?"
                if close
                else f"the keys are {', '.join(_KEYS[prefix])}"
            )
            raise InputError(
                f"unknown key {prefix}{key}; {hint}"
                + " Keys below [alerts] belong to it" * (close == [key])
            )
        kind: Any = _KEYS[prefix][key]
        if get_origin(kind) is list:
            items = value if isinstance(value, list) else [value]
            if not all(type(item) in (str, int) for item in items):
                raise InputError(f'{prefix}{key} must be a list of text, like ["a", "b"]')
            value = list(map(str, items))
        elif type(value) is not (kind := (get_args(kind) or (kind,))[0]) and (
            kind,
            type(value),
        ) != (float, int):
            raise InputError(f"{prefix}{key} must be {_WORDS[kind]}")
        elif kind in (int, float):
            check_range(prefix + key, value, *_RANGES.get(key, (0, 1e6)))
        checked[key] = value
    return checked


def read_config(path: PathLike) -> Config:
    if not Path(path).exists():
        raise InputError(f"{path}: no such file; screener nightly --init {path} writes one")
    source = document(path)
    try:
        table = tomllib.loads(source.text)
        if not isinstance(rule := table.pop("alerts", {}), dict):
            raise InputError("alerts must be a table; write [alerts] on a line of its own")
        settings, rule = _checked(table, ""), _checked(rule, "alerts.")
        if not settings.get("sources"):
            raise InputError('no sources; add a line like sources = ["celestrak:active"]')
        if not rule.keys() & {"miss_km", "pc", "pc_max"}:
            rule["miss_km"] = min(1, settings.get("threshold_km", Config.threshold_km))
        config = Config(Path(path).parent, Alerts(**rule), **settings)
        if (config.alerts.miss_km or 0) > config.threshold_km:
            raise InputError(
                "alerts.miss_km exceeds threshold_km, so such events would go unseen; raise threshold_km"
            )
        if config.backend not in BACKENDS:
            raise InputError(f"backend must be one of {', '.join(BACKENDS)}")
    except (InputError, tomllib.TOMLDecodeError) as error:
        raise source.error(None, error) from None
    return config


def write_example(path: Path) -> None:
    try:
        with path.open("x", encoding="utf-8") as file:
            file.write(Path(__file__).with_name("example.toml").read_text())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}; choose another name") from None
