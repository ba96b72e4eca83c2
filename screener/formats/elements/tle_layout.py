"""The columns of a TLE's two lines: where each field lies, and what it may hold."""

import re
import string
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from screener.basics.table import Array
from screener.basics.time import DAY_US
from screener.objects.catalog import ALPHA5_LETTERS

WIDTH = 69
TICKS_PER_DAY = 10**8  # a tick is the epoch's last digit
TICK_US = DAY_US // TICKS_PER_DAY
MANTISSA_DIGITS = 5  # in a field like " 12345-4", which means 0.12345e-4
FIRST_ALPHA5_VALUE = 10  # the letter A, as the first digit of a catalog number

# Columns count from 0 here, and from 1 in messages. On both lines:
NORAD = slice(2, 7)
# On line 1:
CLASSIFICATION = 7
DESIGNATOR = slice(9, 17)
LAUNCH_YEAR = slice(9, 11)
EPOCH_YEAR = slice(18, 20)
EPOCH_DAY = slice(20, 32)
MEAN_MOTION_DOT = slice(33, 43)
MEAN_MOTION_DDOT = slice(44, 52)
BSTAR = slice(53, 61)
EPHEMERIS_TYPE = slice(62, 63)
ELEMENT_SET = slice(64, 68)
# On line 2:
INCLINATION = slice(8, 16)
NODE = slice(17, 25)
ECCENTRICITY = slice(26, 33)
PERIGEE = slice(34, 42)
ANOMALY = slice(43, 51)
MEAN_MOTION = slice(52, 63)
REVOLUTION = slice(63, 68)

# The symbols of a template. Any other stands for itself.
_CHARACTERS_OF_SYMBOL = {
    "9": string.digits,
    "_": string.digits + " ",
    "A": string.digits + " " + ALPHA5_LETTERS,
    "c": string.ascii_uppercase + " ",
    "s": " +-0",  # the sign of a value
    "e": " +-",  # the sign of an exponent
    "x": string.ascii_letters + string.digits + string.punctuation + " ",
}


def _byte_table(value_of: dict[str, int]) -> Array:
    """A value for each of the 256 bytes, which is 0 for characters that are not given."""
    table = np.zeros(256, np.uint8)
    table[list(map(ord, value_of))] = list(value_of.values())
    return table


_DIGITS = {digit: int(digit) for digit in string.digits}
_LETTERS = {letter: value for value, letter in enumerate(ALPHA5_LETTERS, FIRST_ALPHA5_VALUE)}
DIGIT_VALUE = _byte_table(_DIGITS | _LETTERS)


def checksum_values(codes: Array) -> Array:
    """What each byte adds to a checksum: a digit its value, and a minus sign one."""
    digits = codes - np.uint8(ord("0"))  # lower bytes wrap round
    return np.asarray(digits * (digits < 10) + (codes == ord("-")))


@dataclass(frozen=True)
class LineLayout:
    """Line 1 or line 2."""

    number: int
    template: str  # a symbol for each column
    left_padded: tuple[slice, ...]  # runs of digits that may have blanks only on their left
    loose_pattern: re.Pattern[str]  # finds the fields however they are spaced
    spacing: str  # a format that puts those fields back in their columns

    @cached_property
    def allowed(self) -> Array:
        """Whether a column may hold a byte, with shape (WIDTH, 256)."""
        choices = [_CHARACTERS_OF_SYMBOL.get(symbol, symbol) for symbol in self.template]
        return np.array([_byte_table(dict.fromkeys(choice, 1)) for choice in choices], bool)

    def respaced(self, line: str) -> str:
        """Restores blanks that were collapsed or turned to tabs, if the fields leave no doubt."""
        found = self.loose_pattern.fullmatch(line.replace("\t", " "))
        return self.spacing.format(*found.groups("")) if found else line


LINE_1 = LineLayout(
    number=1,
    template="1 A___9c xxxxxxxx 99__9.99999999 s.99999999 s_____e_ s_____e_ _ ____9",
    left_padded=(
        NORAD,
        slice(20, 23),  # the epoch's whole days
        slice(45, 50),  # the mantissa of MEAN_MOTION_DDOT
        slice(54, 59),  # the mantissa of BSTAR
    ),
    loose_pattern=re.compile(
        r"1 +(\w{1,5}?)([A-Z]?)"  # catalog number and classification
        r" +(?:(\d{5}[A-Z]{0,3}) +)?"  # designator
        r"(\d{5}\.\d{8})"  # epoch
        r" +([-+0]?\.\d{8}) +([-+]?\d{5}[-+]\d)"  # the mean motion's two rates
        r" +([-+]?\d{5}[-+]\d)"  # B*
        r" +(\d) +(\d{1,5})"  # ephemeris type; element set number with the checksum
    ),
    spacing="1 {:>5}{:1} {:8} {} {:>10} {:>8} {:>8} {} {:>5}",
)
LINE_2 = LineLayout(
    number=2,
    template="2 A___9 __9.9999 __9.9999 ______9 __9.9999 __9.9999 _9.99999999_____9",
    left_padded=(
        NORAD,
        ECCENTRICITY,
        slice(8, 11),  # the whole degrees of INCLINATION
        slice(17, 20),  # of NODE
        slice(34, 37),  # of PERIGEE
        slice(43, 46),  # of ANOMALY
    ),
    loose_pattern=re.compile(
        r"2 +(\w{1,5})"  # catalog number
        r" +(\d{1,3}\.\d{4}) +(\d{1,3}\.\d{4})"  # inclination and node
        r" +(\d{7})"  # eccentricity
        r" +(\d{1,3}\.\d{4}) +(\d{1,3}\.\d{4})"  # perigee and anomaly
        r" +(\d\d?\.\d{8}) *(\d{1,6})"  # mean motion; revolution with the checksum
    ),
    spacing="2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}",
)
