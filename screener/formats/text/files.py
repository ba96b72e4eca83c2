"""Files that appear whole or not at all."""

import os
import secrets
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from screener.basics.errors import InputError
from screener.formats.text.documents import PathLike


def output_kind(path: PathLike, kinds: Collection[str]) -> str:
    """The format that a file's name asks for. Refuses, before any work is done, what cannot be written."""
    path = Path(path)
    kind = max(
        (kind for kind in kinds if path.name.lower().endswith("." + kind)), key=len, default=None
    )
    if kind is None:
        raise InputError(
            f"{path}: cannot write this kind of file; end its name in .{', .'.join(kinds)}"
        )
    if path.is_dir() or not path.parent.is_dir() or not os.access(path.parent, os.W_OK):
        raise InputError(
            f"{path}: cannot write there; give a file in a folder that exists and is writable"
        )
    return kind


@contextmanager
def atomic(path: PathLike) -> Iterator[BinaryIO]:
    target = Path(path).resolve()
    if target.exists() and not target.is_file():  # a pipe or a device must not be replaced
        with target.open("wb") as file:
            yield file
        return
    draft = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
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
