"""Wraps a result's sections as a page of their own, or as a part of a notebook."""

from importlib.resources import files

from ..base.immutable import immutable
from .files import OPENING
from .markup import Content, Markup, tag
from .words import clipped

# Even if some text did escape, the browser would run nothing and fetch nothing.
_POLICY = "default-src 'none'; style-src 'unsafe-inline'"
_PAGE_STYLE = (
    ":root{color-scheme:light dark}body{margin:0;background:#fff}"
    "body>.pd-report{margin:auto;padding:36px 28px 56px}"
    "@media(prefers-color-scheme:dark){body{background:#14171c}}"
)
_LONGEST_TITLE = 160


@immutable
class Page:
    command: str
    title: str
    sections: Content

    def fragment(self) -> str:
        """HTML whose styles reach nothing outside it. Notebooks do not look for TeX in it."""
        style = files(__package__).joinpath("style.css").read_text(encoding="utf-8")
        return tag(
            "div",
            tag("style", Markup(style)),
            tag("p", f"propagate-delete {self.command}", class_="pd-command"),
            tag("h1", clipped(self.title, _LONGEST_TITLE)),
            self.sections,
            class_="pd-report tex2jax_ignore mathjax_ignore",
        ).html

    def document(self) -> str:
        return (
            f"{OPENING}"
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"{tag('title', clipped(self.title, _LONGEST_TITLE)).html}\n"
            f"<style>{_PAGE_STYLE}</style>\n</head>\n<body>\n{self.fragment()}\n</body>\n</html>\n"
        )
