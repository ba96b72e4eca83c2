"""XML of many messages that is broken as a whole, or is several files joined."""

import re
from collections.abc import Iterator
from itertools import pairwise

from screener.formats.text import ccsds
from screener.formats.text.ccsds import Item
from screener.formats.text.delimited import Fault
from screener.formats.text.documents import Document


def _items_or_fault(name: str, text: str, lines_above: int) -> list[Item] | Fault:
    try:
        items = list(ccsds.items(Document(name, text)))
    except ccsds.BrokenXmlError as error:
        return Fault(error.line + lines_above, error.cause)
    return [item._replace(line=item.line + lines_above) for item in items]


def ends_whole(document: Document, tag: str) -> bool:
    """Whether it ends where a message or a file of them does."""
    return bool(re.search(rf"</(\w+:)?({tag}|ndm)\s*>\Z", document.text.rstrip()[-100:]))


def each_message(document: Document, tag: str) -> Iterator[list[Item] | Fault]:
    """Each element of this tag, parsed on its own."""
    text = document.text
    closing = re.compile(rf"</(?:\w+:)?{tag}\s*>")
    begins = [opening.start() for opening in re.finditer(rf"<(?:\w+:)?{tag}[\s>]", text)]
    lines_above = 0
    for place, (begin, end) in enumerate(pairwise([0, *begins, len(text)])):
        closed_at = [found.end() for found in closing.finditer(text, begin, end)]
        if place:  # else this is what stands above the first
            own_end = closed_at.pop(0) if closed_at else end
            yield _items_or_fault(document.name, text[begin:own_end], lines_above)
        if closed_at:
            line = lines_above + text.count("\n", begin, closed_at[0]) + 1
            yield Fault(line, f"the message that ends here has lost its <{tag}>; fetch it again")
        lines_above += text.count("\n", begin, end)
