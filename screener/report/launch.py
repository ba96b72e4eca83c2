"""A launch window as a picture: what is open, and which class of object closes the rest."""

import numpy as np

from screener.basics.table import Array
from screener.basics.time import MINUTE_US, as_us, iso
from screener.report.svg import BLUE, GREEN, ORANGE, RED, Axis, Plot, Size, axis_for
from screener.studies.launch.launch import Closures
from screener.studies.launch.separations import CREWED, DEBRIS, OTHER
from screener.studies.launch.spans import Spans

_SIZE = Size(960, 240)
_COLOUR_OF_CLASS = {OTHER: BLUE, DEBRIS: ORANGE, CREWED: RED}  # the rarer are drawn on top
_DOT_PX = 4
_MOST_DOTS = 20_000


def launch_plots(closures: Closures) -> list[Plot]:
    def minutes(times: Array | np.datetime64) -> Array:
        return np.asarray((as_us(times) - as_us(closures.start)) / MINUTE_US)

    label = f"lift-off, in minutes from {iso(closures.start)}"
    liftoffs = Axis(label, 0, float(minutes(closures.end)))
    names = (*_COLOUR_OF_CLASS, "open")
    lanes = Axis("", -0.5, len(names) - 0.5, names)
    window = Plot("The open lift-off times, and what closes the rest", liftoffs, lanes, _SIZE)
    spans = closures.open
    window.band(minutes(spans.open_from), minutes(spans.open_to), names.index("open"), GREEN)

    flight_min = axis_for("minutes of flight", closures.flight_s / 60)
    passes = Plot("When in the flight each object is met", liftoffs, flight_min, _SIZE)
    for lane, (name, colour) in enumerate(_COLOUR_OF_CLASS.items()):
        own = closures.take(closures.object_class == name)
        closed, _ = Spans(as_us(own.closed_from), as_us(own.closed_to)).union()
        window.band(minutes(closed.first), minutes(closed.last), lane, colour)
        shown = own.take(slice(None, None, len(own) // _MOST_DOTS + 1))
        passes.dots(minutes(shown.closed_from), shown.flight_s / 60, colour, _DOT_PX, name)
    return [window, passes]
