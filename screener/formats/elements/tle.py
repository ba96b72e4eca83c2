"""Two- and three-line element sets in. Lines are mended where that is safe, then read as arrays."""

import re

import numpy as np

from screener.basics.native import native
from screener.basics.table import Array, texts
from screener.basics.time import as_times, as_us, full_year
from screener.formats.elements import tle_layout as layout
from screener.formats.elements.checks import checked_catalog
from screener.formats.elements.tle_layout import TICKS_PER_DAY, WIDTH, LineLayout
from screener.formats.elements.tle_pairing import pair_lines
from screener.formats.text.delimited import note_cause, rows_where
from screener.formats.text.documents import Document
from screener.objects.catalog import Catalog

_LINE_OF_ELEMENTS = re.compile(r"^\s*[12]\s+\w?\d{1,5}[A-Z]?\s.*\d\.\d{4}", re.MULTILINE)
_FULL_YEAR_OF = {f"{digits:02d}": str(full_year(digits)) for digits in range(100)}
_TEXT_OF_ASCII = texts([chr(code).strip() for code in range(128)])
_NUMPY_FIRST_YEAR = 1970
_MOST_DAYS_IN_YEAR = 366


def is_tle(document: Document) -> bool:
    return bool(_LINE_OF_ELEMENTS.search(document.head))


def designator_of(text: str) -> str:
    """1998-067A for a TLE's 98067A. Any other text stays as it is."""
    year = _FULL_YEAR_OF.get(text[:2])
    return f"{year}-{text[2:]}" if year and text[2:5].isdigit() else text


def _designators(first: "_Lines") -> Array:
    """`designator_of` for every set. Those of the usual form are spelled all at once."""
    codes = first.codes[layout.DESIGNATOR]
    year_and_launch = codes[:5]
    is_blank = codes == ord(" ")
    is_usual = np.asarray(_is_digit(year_and_launch).all(axis=0))
    is_usual &= ~(is_blank[:-1] & ~is_blank[1:]).any(axis=0)
    is_before_2000 = full_year(first.whole(layout.LAUNCH_YEAR)) < 2000
    century = np.where(is_before_2000, _codes_of("19"), _codes_of("20"))
    hyphen = np.broadcast_to(_codes_of("-"), (1, len(is_usual)))
    unpadded = codes * ~is_blank  # NumPy's strings end at a zero
    letters = np.concatenate([century, codes[:2], hyphen, unpadded[2:]]).T.astype(np.uint32, "C")
    designators = letters.view(f"U{letters.shape[1]}")[:, 0].astype(object)
    for row in rows_where(~is_usual):
        designators[row] = designator_of(first.texts[row][layout.DESIGNATOR].strip())
    return designators


def _is_digit(codes: Array) -> Array:
    return np.asarray((codes >= ord("0")) & (codes <= ord("9")))


def _codes_of(text: str) -> Array:
    """As `_Lines.codes`, for text that all sets share."""
    return np.frombuffer(text.encode(), np.uint8)[:, None]


def read_tle(document: Document, *, ignore_checksums: bool = False) -> Catalog:
    """The sets that can be trusted. Each of the others is rejected with its line and its cause."""
    paired = pair_lines(document)
    first = _Lines(document, paired.first_indices, layout.LINE_1, ignore_checksums)
    second = _Lines(document, paired.second_indices, layout.LINE_2, ignore_checksums)

    # A set is blamed on its line 1, unless only line 2 is at fault.
    causes = second.causes | first.causes
    blamed_lines = np.array(paired.first_indices, int) + 1
    for row in second.causes.keys() - first.causes.keys():
        blamed_lines[row] = paired.second_indices[row] + 1

    norad = first.whole(layout.NORAD)
    cause = "its two lines have different catalog numbers; restore the lines between them"
    note_cause(causes, norad != second.whole(layout.NORAD), cause)

    year = (full_year(first.whole(layout.EPOCH_YEAR)) - _NUMPY_FIRST_YEAR).astype("M8[Y]")
    ticks_into_year = first.whole(layout.EPOCH_DAY) - TICKS_PER_DAY  # days count from 1
    past_the_year = ticks_into_year >= _MOST_DAYS_IN_YEAR * TICKS_PER_DAY
    note_cause(causes, past_the_year, "the epoch's day is not in the year; mend it")

    columns = {
        "norad": np.where(first.fits_template(layout.NORAD), norad, 0),
        "name": texts(paired.names),
        "designator": _designators(first),
        "epoch": as_times(as_us(year) + ticks_into_year * layout.TICK_US),
        "mean_motion_rev_day": second.whole(layout.MEAN_MOTION) / 1e8,
        "eccentricity": second.whole(layout.ECCENTRICITY) / 1e7,
        "inclination_deg": second.whole(layout.INCLINATION) / 1e4,
        "node_deg": second.whole(layout.NODE) / 1e4,
        "perigee_deg": second.whole(layout.PERIGEE) / 1e4,
        "anomaly_deg": second.whole(layout.ANOMALY) / 1e4,
        "bstar": first.exponential(layout.BSTAR),
        "mean_motion_dot": first.signed(layout.MEAN_MOTION_DOT) / 1e8,
        "mean_motion_ddot": first.exponential(layout.MEAN_MOTION_DDOT),
        "classification": _TEXT_OF_ASCII[first.codes[layout.CLASSIFICATION]],
        "element_set": first.whole(layout.ELEMENT_SET),
        "revolution": second.whole(layout.REVOLUTION),
    }
    return checked_catalog(
        document,
        columns,
        ephemeris_type=first.whole(layout.EPHEMERIS_TYPE),
        lines=blamed_lines,
        causes=causes,
        broken=paired.broken,
    )


class _Lines:
    """Line 1 of every set, or line 2 of every set: mended, checked, and read a field at a time.

    `texts` are the lines, each WIDTH long. `codes` are their bytes, with shape (WIDTH, sets).
    `causes` holds the first fault of each bad row; the numbers read from such a row mean nothing.
    """

    def __init__(
        self, document: Document, indices: list[int], form: LineLayout, ignore_checksums: bool
    ) -> None:
        self._form = form
        self._ignore_checksums = ignore_checksums
        self.causes: dict[int, str] = {}
        self.texts = list(map(str.strip, map(document.lines.__getitem__, indices)))
        self._bring_to_width()
        self.codes: Array = native().codes_by_column(self.texts, WIDTH)
        self._check_characters()
        if not ignore_checksums:
            self._check_sums()

    def whole(self, field: slice) -> Array:
        """A field's digits as one integer for each set, without the point: 51.6400 gives 516400."""
        values = np.zeros(len(self.texts), np.int64)
        for column in range(field.start, field.stop):
            if self._form.template[column] != ".":
                values *= 10
                values += _digit_values(self.codes[column])
        return values

    def signed(self, field: slice) -> Array:
        """As `whole`, for a field whose first column is its sign."""
        magnitude = self.whole(slice(field.start + 1, field.stop))
        return np.where(self.codes[field.start] == ord("-"), -magnitude, magnitude)

    def exponential(self, field: slice) -> Array:
        """Floats from a field like "-12345-4", which means -0.12345e-4."""
        exponent_start = field.stop - 2
        mantissa = self.signed(slice(field.start, exponent_start))
        power = self.signed(slice(exponent_start, field.stop)) - layout.MANTISSA_DIGITS
        # Only positive powers of ten are exact as floats, so a negative one divides.
        return np.asarray(mantissa * 10.0 ** power.clip(0) / 10.0 ** (-power).clip(0))

    def fits_template(self, field: slice) -> Array:
        """For each set, whether the field holds only characters that its columns allow."""
        return np.asarray(~self._forbidden(field).any(axis=0))

    def _forbidden(self, field: slice) -> Array:
        """Where a byte is not one that its column allows, with shape (columns, sets)."""
        forbidden = np.zeros(self.codes[field].shape, bool)
        for column, allowed in enumerate(self._form.allowed[field]):
            codes = self.codes[field][column]
            if len(codes) and not allowed[codes.min() : int(codes.max()) + 1].all():
                forbidden[column] = _look_up(~allowed, codes)
        return forbidden

    def _note(self, row: int, cause: str) -> None:
        self.causes.setdefault(row, f"line {self._form.number} {cause}")

    def _bring_to_width(self) -> None:
        """Mends lines of another length. One beyond mending gets a cause, and is cut or padded."""
        if set(map(len, self.texts)) == {WIDTH}:
            return
        lengths = np.fromiter(map(len, self.texts), int, len(self.texts))
        for row in rows_where(lengths != WIDTH):
            line = self._mended(self.texts[row])
            if len(line) != WIDTH:
                hint = "it may be cut short, or copying may have changed its spaces"
                self._note(row, f"has {lengths[row]} characters, expected {WIDTH}; {hint}")
            self.texts[row] = line[:WIDTH].ljust(WIDTH)

    def _mended(self, line: str) -> str:
        """The line without a remark at its end, with a dummy checksum, or with its blanks back."""
        # Decimal points in their places show that no column has shifted.
        first_point = self._form.template.index(".")
        last_point = self._form.template.rindex(".")
        has_remark = len(line) > WIDTH and line[WIDTH].isspace() and line[WIDTH - 1].isdigit()
        if has_remark and line[first_point] == ".":
            return line[:WIDTH]
        lacks_checksum = len(line) == WIDTH - 1 and line[first_point] == line[last_point] == "."
        if lacks_checksum and self._ignore_checksums:
            return line + "0"
        return self._form.respaced(line)

    def _check_characters(self) -> None:
        wrong = self._forbidden(slice(WIDTH))
        for field in self._form.left_padded:
            is_blank = self.codes[field] == ord(" ")
            blank_after_digit = is_blank[1:] & ~is_blank[:-1]
            wrong[field.start + 1 : field.stop] |= blank_after_digit
        for row in rows_where(np.any(wrong, axis=0)):
            column = wrong[:, row].argmax()
            character = self.texts[row][column]
            self._note(row, f"cannot have {character!r} in column {column + 1}; mend it")

    def _check_sums(self) -> None:
        totals = np.zeros(len(self.texts), np.uint16)
        for codes in self.codes[:-1]:
            totals += layout.checksum_values(codes)
        sums = totals % 10
        remedy = "mend it, or pass --ignore-checksums if it was typed on purpose"
        for row in rows_where(sums != layout.DIGIT_VALUE[self.codes[-1]]):
            stated = self.texts[row][-1]
            self._note(row, f"has the checksum {stated} but sums to {sums[row]}; {remedy}")


def _digit_values(codes: Array) -> Array:
    """Blanks count as 0, and letters as in a catalog number."""
    if codes.max(initial=0) <= ord("9"):
        return np.asarray((codes - np.uint8(ord("0"))) * (codes >= ord("0")))
    return _look_up(layout.DIGIT_VALUE, codes)


def _look_up(table: Array, codes: Array) -> Array:
    """`table[codes]` for a table of 256 one-byte entries, several times faster."""
    translated = codes.tobytes().translate(table.tobytes())
    return np.frombuffer(translated, table.dtype).reshape(codes.shape)
