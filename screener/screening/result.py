"""What a screening gives back."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Self

import numpy as np

from screener.basics.display import Shown
from screener.basics.errors import InputError
from screener.basics.table import Table
from screener.formats.text.documents import PathLike
from screener.formats.text.files import write_text
from screener.objects.catalog import Catalog
from screener.risk.model import RiskModel
from screener.screening.folding import by_pair, companion_events
from screener.screening.objects import Objects

IGNORED_INSIDE = "ignored inside"  # the one entry of `filtered` that counts pairs, not events
_NOT_CHOSEN = "not chosen"
_LEADING_COLUMNS = (
    "norad_1",
    "name_1",
    "norad_2",
    "name_2",
    "tca",
    "miss_km",
    "rel_speed_km_s",
    "pc",
    "chance",
    "kind",
)


@dataclass(frozen=True)
class Verification:
    covered: str
    differences: list[str]

    @property
    def passed(self) -> bool:
        return not self.differences


@dataclass(frozen=True, repr=False)
class Result(Shown):
    """Events, and an account of everything that is not among them.

    `counts` says how many input records were screened, retired, superseded and rejected;
    `filtered`, how many events each option took out. `events.position_teme_km` and
    `velocity_teme_km_s` have the shape (n, 2, 3). With `fill_gaps`, `events.filled_objects` (n, 2)
    says which of the two objects was on its element set.
    """

    events: Table
    colocated: Table  # norad, name, group
    retired: Table  # norad, name, time, reason
    stale: Table  # norad, name, age_days
    uncovered: Table  # norad, name, start, end, reason
    superseded: Catalog
    rejected: Table  # file, line, cause
    counts: dict[str, int]
    filtered: dict[str, int]
    start: np.datetime64
    end: np.datetime64
    threshold_km: float
    backend: str
    backend_detail: str
    verification: Verification | None
    inside: Table  # norad_1, name_1, norad_2, name_2, time, miss_km, rel_speed_km_s
    min_chance: float | None = field(default=None, kw_only=True)
    streamed: int = field(default=0, kw_only=True)  # events that went to `stream`, and are not kept
    _objects: Objects = field(kw_only=True)
    _risk: RiskModel = field(kw_only=True)

    def _preview(self) -> tuple[list[str], Table]:
        from screener.screening.summary import summary_lines

        lines = list(summary_lines(self, by_pair(companion_events(self.events))))
        if self.streamed:
            lines.append("the events were streamed, and are not kept")
        return lines, Table(leading_columns(self.events).to_dict() | self.events.to_dict())

    def where(self, **conditions: Any) -> Self:
        """With only the events that `Table.where` chooses. `filtered` counts the others."""
        require_events(self)
        events = self.events.where(**conditions)
        count = self.filtered.get(_NOT_CHOSEN, 0) + len(self.events) - len(events)
        return replace(self, events=events, filtered=self.filtered | {_NOT_CHOSEN: count})

    def write_cdms(self, folder: PathLike, *, xml: bool = False) -> None:
        """One CCSDS conjunction data message for each event."""
        from screener.formats.messages.cdm import cdm_name, cdm_text

        Path(folder).mkdir(parents=True, exist_ok=True)
        suffix = ".xml" if xml else ".cdm"
        events = self.events
        all_rows = self._objects.pair_rows(events).tolist()
        all_states = np.concatenate([events.position_teme_km, events.velocity_teme_km_s], axis=2)
        none_filled = np.zeros((len(events), 2), bool)
        all_filled = events.filled_objects if "filled" in events else none_filled
        stretches = self._risk.stretches(events, self._objects.pair_rows(events))
        for event, rows, states, filled, stretch in zip(
            events, all_rows, all_states, all_filled, stretches, strict=True
        ):
            facts = []
            covariances = np.empty((2, 6, 6))
            for side, row in enumerate(rows):
                age_days = event[f"age_{side + 1}_days"]
                covariances[side], supplied = self._risk.covariance_rtn(
                    row, event["tca"], age_days, states[side], filled[side], stretch
                )
                ephemeris = self._objects.ephemerides.get(row)
                source = Path(ephemeris.source).name if ephemeris and not filled[side] else ""
                facts.append(
                    self._objects.catalog[row] | {"ephemeris": source, "supplied": supplied}
                )
            text = cdm_text(event, facts, states, covariances, xml=xml)
            write_text(Path(folder, cdm_name(event) + suffix), [text])


def leading_columns(events: Table) -> Table:
    """Those that people read first."""
    return Table({name: events[name] for name in _LEADING_COLUMNS if name in events})


def require_events(result: Result) -> None:
    """Otherwise an empty table would read as an empty sky."""
    if result.streamed:
        raise InputError("the events were streamed, and are not kept; screen without `stream`")


def made_from(result: Result) -> tuple[Objects, RiskModel]:
    """For the package's own reports. Programs have no use for these."""
    return result._objects, result._risk
