"""What both providers share of HTTP: the client, and the meaning of its failures."""

import os
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Any

from screener.sources.cache import DAY_S, FetchError

_LONGEST_WAIT_S = 7 * DAY_S
_PROXY_REMEDY = "check HTTPS_PROXY and ALL_PROXY"


def _not_reached(cause: str) -> FetchError:
    """The provider saw nothing, so it may be tried again at once."""
    return FetchError(cause, hold_s=0)


def open_client(**options: Any) -> Any:
    """An httpx2 client. No error quotes the proxy's address, which may hold a password."""
    import httpx2

    try:
        return httpx2.Client(headers={"User-Agent": "conjunction-screener"}, **options)
    except ImportError:
        cause = f"a SOCKS proxy needs the package socksio; install it, or {_PROXY_REMEDY}"
        raise _not_reached(cause) from None
    except OSError as error:
        name = "SSL_CERT_FILE" if os.environ.get("SSL_CERT_FILE") else "SSL_CERT_DIR"
        cause = f"the certificates cannot be read ({error.strerror}); check {name}"
        raise _not_reached(cause) from None
    except (ValueError, httpx2.InvalidURL):
        raise _not_reached(f"the proxy's address is not usable; {_PROXY_REMEDY}") from None


def raise_if_not_reached(error: Exception) -> None:
    """Raises FetchError for an error of httpx2 that came before the provider saw the request."""
    import httpx2

    never_connected = (
        httpx2.ConnectError,
        httpx2.ConnectTimeout,
        httpx2.UnsupportedProtocol,
        httpx2.InvalidURL,
    )
    if isinstance(error, httpx2.ProxyError):
        raise _not_reached(f"the proxy refused ({error}); {_PROXY_REMEDY}") from None
    if isinstance(error, never_connected):
        cause = f"no connection ({error}); check the network, or use --offline"
        raise _not_reached(cause) from None


def raise_if_from_proxy(answer: Any) -> None:
    """Without TLS, a proxy's refusal arrives as if it were the provider's answer."""
    if answer.status_code == HTTPStatus.PROXY_AUTHENTICATION_REQUIRED:
        raise _not_reached(f"the proxy refused (407: it wants a login); {_PROXY_REMEDY}")


def asked_wait_s(answer: Any) -> float:
    """The answer's Retry-After, which is seconds or a date; 0 if it has none that can be read."""
    text = answer.headers.get("Retry-After", "").strip()
    wait_s = 0.0
    with suppress(ValueError, OverflowError):
        if text.isdecimal():
            wait_s = float(text)
        else:
            until = parsedate_to_datetime(text)
            until = until.replace(tzinfo=until.tzinfo or UTC)
            wait_s = (until - datetime.now(UTC)).total_seconds()
    return min(max(wait_s, 0), _LONGEST_WAIT_S)
