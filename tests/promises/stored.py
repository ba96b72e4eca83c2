"""How the stored fixtures were made, as far as their tests must know it too."""

import hashlib

from support import ROOT

RELEASE = ROOT / "tests" / "fixtures" / "release-0.1.0"

LAST_NIGHT = "2026-01-01T01:00"
HISTORY_VIEWS = {
    "runs": (),
    "encounters": ("--id", "*"),
    "trend": ("--encounter", 7),
    "repeat": ("--repeat", 2),
}

# Each source that was downloaded, and what follows the provider's address in its cache key.
DOWNLOADS = {
    "celestrak:stations": "/NORAD/elements/gp.php?GROUP=stations&FORMAT=CSV",
    "spacetrack": "/",
}
REFUSED_SOURCE = "celestrak:weather"
REFUSED_PATH = "/NORAD/elements/gp.php?GROUP=weather&FORMAT=CSV"


def cache_name(source, address):
    """What download cache 1 calls its copy of an address."""
    provider = source.partition(":")[0]
    return f"{provider}-{hashlib.sha256(address.encode()).hexdigest()[:20]}"
