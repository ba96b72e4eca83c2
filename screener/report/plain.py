"""A page of plots and tables, with no script."""

from collections.abc import Iterable
from html import escape

_STYLE = (
    "body{font:14px system-ui,sans-serif;max-width:1160px;margin:2em auto}"
    "td,th{padding:2px 10px}tr:nth-child(even){background:#f4f6f9}"
)


def plain_page(title: str, parts_html: Iterable[str]) -> str:
    return (
        f'<!doctype html><html lang="en"><meta charset="utf-8"><title>{escape(title)}</title>'
        f"<style>{_STYLE}</style><h1>{escape(title)}</h1>{''.join(parts_html)}</html>\n"
    )
