"""Builds HTML and SVG. Every string is escaped unless `tag` itself has made it."""

from collections.abc import Iterable
from html import escape
from typing import TypeAlias

from ..base.immutable import immutable
from .words import clipped, width

# No sentence of ours is near this long, but a name or a target in one can be.
_LONGEST_TEXT = 2_000

# The advance of the usual fixed-width fonts at the 12 pixels that the figures use.
_CHARACTER_PIXELS = 7.3


@immutable
class Markup:
    html: str


Content: TypeAlias = "Markup | str | Iterable[Content] | None"


def tag(name: str, /, *content: Content, **attributes: str | float | None) -> Markup:
    """An element. Write `class_` for class and `text_anchor` for text-anchor."""
    written = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{escape(_attribute(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{name}{written}>{_html(content)}</{name}>")


def svg(across: float, down: float, label: str, *content: Content) -> Markup:
    """A figure that shrinks a little on a narrow page, and then scrolls."""
    size = f"width:{across:.0f}px;min-width:{0.75 * across:.0f}px"
    box = f"0 0 {across:.0f} {down:.0f}"
    figure = tag("svg", content, viewBox=box, style=size, role="img", aria_label=label)
    return tag("div", figure, class_="pd-scroll")


def pixels(texts: Iterable[str]) -> float:
    """The width of the widest of `texts` in a figure."""
    return _CHARACTER_PIXELS * max(map(width, texts), default=0)


def fitting(parts: Iterable[Markup], size: int) -> list[Markup]:
    """The first of `parts`, as many as take no more than `size` bytes."""
    kept = []
    for part in parts:
        size -= len(part.html.encode())
        if size < 0:
            break
        kept.append(part)
    return kept


def _html(content: Content) -> str:
    if content is None:
        return ""
    if isinstance(content, Markup):
        return content.html
    if isinstance(content, str):
        return escape(clipped(content, _LONGEST_TEXT), quote=False)
    return "".join(map(_html, content))


def _attribute(value: str | float) -> str:
    return value if isinstance(value, str) else f"{round(value, 1):g}"
