"""Files that appear whole or not at all."""

import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from screener.basics.errors import InputError
from screener.formats.text.documents import PathLike

EPHEMERIS_KINDS = ("oem", "oem.xml", "ocm", "ocm.xml")

_MOST_DRAFT_STEM = 100  # characters, so that a draft's name fits wherever its target's does


def output_kind(path: PathLike, kinds: Collection[str]) -> str:
    """The longest of `kinds` that ends the file's name.

    Refuses what cannot be written, so call it before any work is done.
    """
    path = Path(path)
    fitting = [kind for kind in kinds if path.name.lower().endswith("." + kind)]
    if not fitting:
        endings = ", ".join("." + kind for kind in kinds)
        raise InputError(f"{path}: cannot write this kind of file; end its name in {endings}")
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"{path}: cannot write there; give a file in a folder that exists and is writable"
        )
    return max(fitting, key=len)


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    """Opens a hidden draft, which takes the path's place if the block ends without an error."""
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
        with target.open("wb") as file:
            yield file
        return
    draft = target.with_name(f".{target.name[:_MOST_DRAFT_STEM]}.{os.urandom(4).hex()}.part")
    try:
        with draft.open("xb") as file:
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: PathLike, parts: Iterable[str]) -> None:
    with atomic(path) as file:
        for part in parts:
            file.write(part.encode(errors="replace"))
