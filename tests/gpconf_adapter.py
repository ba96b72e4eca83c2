"""Our readers and writer, as the gpconf conformance suite calls them."""

import re

import screener
from screener.basics.errors import InputError
from screener.basics.time import full_year
from screener.formats.elements.omm import OMM_KEY_OF, STAND_IN_NUMBERS
from screener.formats.elements.omm_writing import write_messages
from screener.formats.elements.tle_writing import alpha5, tle_lines
from screener.objects.catalog import Catalog, parse_norad

_THEIRS = {name: key.lower() for name, key in OMM_KEY_OF.items()} | {"epoch": "epoch"}


class Adapter:
    def parse(self, raw, fmt):
        catalog = screener.load(raw)
        records = [
            {key: catalog[name].tolist()[row] for name, key in _THEIRS.items()}
            for row in range(len(catalog))
        ]
        lines = raw.decode(errors="replace").splitlines()
        for record in records:
            record |= {key: None for key in ("element_set_no", "rev_at_epoch") if record[key] < 0}
            if record["norad_cat_id"] >= STAND_IN_NUMBERS and b"NORAD_CAT_ID" not in raw:
                record["norad_cat_id"] = None
        refusals = []
        for row in catalog.rejected:
            line = lines[row["line"] - 1]
            cells = dict(zip(lines[0].split(","), line.split(","), strict=False))
            refusals.append(
                {
                    "_refused": row["cause"],
                    "_input": line,
                    "_field": cells.get("NORAD_CAT_ID", line[2:7]),
                }
            )
        return [{"_adapter": {"refusals": True}}, *records, *refusals]

    def write_tle(self, record):
        return tle_lines(
            Catalog(
                {
                    name: [record[key]]
                    for name, key in _THEIRS.items()
                    if record.get(key) is not None
                }
            )[0]
        )

    def alpha5_decode(self, field):
        if len(field) != 5:
            raise InputError("a TLE's field has five columns")
        return parse_norad(field)

    def parse_epoch(self, text):
        message = "".join(write_messages(screener.load("demo:1"), xml=False))
        return (
            screener.load(re.sub(r"(?m)^EPOCH .*", f"EPOCH = {text}", message), strict=True)
            .epoch[0]
            .item()
        )

    def parse_catalog_id(self, text):
        return parse_norad(text, alpha5=False)

    alpha5_encode, two_digit_year = (
        staticmethod(alpha5),
        staticmethod(lambda digits: full_year(int(digits))),
    )
