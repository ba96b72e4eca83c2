"""The addresses of channels. One may hold a secret, so none is ever stored or logged."""

import hashlib
import logging
import os
import re
from urllib.parse import quote

from screener.basics.errors import ScreenerError

_VARIABLE = re.compile(r"\$\{(\w+)\}")  # ${NAME}
# The places where a value is one name or one password, whatever characters it holds.
_LOGIN = re.compile(r"(?<=://)[^/?#:]*:[^/?#]*(?=@)|(?<=[?&])(?:user|pass|password)=[^&]*")
_BARE_PERCENT = re.compile(r"%(?![0-9A-Fa-f]{2})")
_LOGGERS_OF_ADDRESSES = ("apprise", "httpx2", "httpcore2", "urllib3")
_SILENT = logging.CRITICAL + 1


def key_of(address: str) -> str:
    """What the history calls an address: a slow hash, from which a password is hard to guess.

    Stored outboxes hold these keys, so the parameters never change.
    """
    return hashlib.scrypt(address.encode(), salt=b"screener", n=4096, r=8, p=1, dklen=8).hex()


def _value(variable: re.Match[str]) -> str:
    name = variable[1]
    if name not in os.environ:
        raise ScreenerError(f"the environment variable {name} is not set")
    return os.environ[name]


def _encoded_value(variable: re.Match[str]) -> str:
    """A value that the user has encoded already stays as it is."""
    return quote(_BARE_PERCENT.sub("%25", _value(variable)), safe="%")


def opened(address: str) -> str:
    """An address with its secrets filled in, and the libraries that would log it silenced."""
    for name in _LOGGERS_OF_ADDRESSES:
        logging.getLogger(name).setLevel(_SILENT)
    with_logins = _LOGIN.sub(lambda login: _VARIABLE.sub(_encoded_value, login[0]), address)
    return _VARIABLE.sub(_value, with_logins)
