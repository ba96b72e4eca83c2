"""Which force model to use, and what to tell the user of it."""

import logging
from dataclasses import dataclass
from importlib.util import find_spec

from screener.basics.advice import install_command
from screener.basics.errors import InputError
from screener.basics.frames import EARTH_RADIUS_KM
from screener.basics.table import Array
from screener.formats.text.documents import PathLike
from screener.formats.tracking.gravity import read_icgem
from screener.orbits.cowell import RoughModel
from screener.orbits.flight import ForceModel
from screener.orbits.forces import DRAG
from screener.orbits.gravity import Gravity, built_in_gravity
from screener.orbits.precise import PreciseModel, library, perigee_km
from screener.orbits.weather import SpaceWeather, choose_weather

MODELS = ("auto", "precise", "rough")

_FEELS_WEATHER_KM = EARTH_RADIUS_KM + 1000

log = logging.getLogger("screener")


def gravity_from(path: PathLike | None) -> Gravity:
    """The field of an ICGEM file, or the built-in one."""
    if path is None:
        return built_in_gravity()
    given = read_icgem(path)
    return Gravity(given.mu_km3_s2, given.radius_km, given.normalised)


def has_precise_model() -> bool:
    return all(find_spec(name) for name in ("satkit", "satkit_data"))


@dataclass
class Physics:
    """A chosen force model, for any span of time."""

    description: str
    gravity: Gravity | None = None  # the rough model's; the precise one has its own
    weather: SpaceWeather | None = None  # the precise model's
    has_full_field: bool = True
    _has_warned: bool = False

    @property
    def is_precise(self) -> bool:
        return self.gravity is None

    def over(self, epoch_us: int, first_s: float, last_s: float) -> ForceModel:
        """The model, ready for a span of seconds from an epoch."""
        if self.gravity is not None:
            return RoughModel(self.gravity, epoch_us, first_s, last_s)
        if self.weather is not None:
            self.weather.install()
        return PreciseModel(epoch_us)

    def warn_if_past_weather(self, parameters: Array, last_us: int) -> None:
        """Once, and only for an orbit that feels drag."""
        if self.weather is None or self._has_warned or not parameters[DRAG]:
            return
        if perigee_km(parameters[:6]) < _FEELS_WEATHER_KM and (
            doubt := self.weather.doubt_of(last_us)
        ):
            log.warning(doubt)
            self._has_warned = True


def _rough(gravity: PathLike | None) -> Physics:
    field = "a 4x4 field" if gravity is None else f"the field of {gravity}"
    description = (
        f"rough: {field}, Sun and Moon, sunlight and a fixed atmosphere; "
        "a low orbit drifts by hundreds of metres in a day"
    )
    if not has_precise_model():
        description += f"; for metres, run {install_command('orbits')}"
    return Physics(description, gravity_from(gravity), has_full_field=gravity is not None)


def choose_physics(
    model: str = "auto", gravity: PathLike | None = None, space_weather: PathLike | None = None
) -> Physics:
    """`auto` is the precise model if it is installed, unless a gravity file is given."""
    if model not in MODELS:
        raise InputError(f"there is no force model {model!r}; choose among {', '.join(MODELS)}")
    if model == "auto":
        model = "precise" if has_precise_model() and gravity is None else "rough"
    if model == "rough":
        if space_weather is not None:
            raise InputError(
                "only the precise model takes space weather; it needs no --gravity, and "
                + install_command("orbits")
            )
        return _rough(gravity)
    if gravity is not None:
        raise InputError("the precise model has its own gravity field; leave out --gravity")
    return Physics(
        f"precise (satkit {library().__version__}): EGM2008 to degree 70, Sun and Moon, tides, "
        "sunlight, and NRLMSISE-00 with space weather",
        weather=choose_weather(space_weather),
    )
