"""Chooses the page for a result. This is the one way in from `results/`."""

import os
from collections.abc import Callable
from typing import Any

from ..results.causes import Causes
from ..results.explanation import Explanation
from ..results.plan import Plan
from ..results.responsibility import Responsibility
from ..results.robustness import Robustness
from ..results.witness import Witness
from .explanation import explanation_page
from .files import REPORT
from .page import Page
from .plan import plan_page
from .rankings import causes_page, responsibility_page, robustness_page
from .witness import witness_page

_PAGES: dict[type, Callable[[Any], Page]] = {
    Plan: plan_page,
    Explanation: explanation_page,
    Responsibility: responsibility_page,
    Causes: causes_page,
    Robustness: robustness_page,
    Witness: witness_page,
}


def render(result: object, path: str | os.PathLike[str] | None, *, standalone: bool) -> str:
    """A whole document, or else a fragment for a notebook. It is saved to `path`, if given."""
    page = next(draw(result) for kind, draw in _PAGES.items() if isinstance(result, kind))
    html = page.document() if standalone else page.fragment()
    if path is not None:
        REPORT.save(path, html)
    return html
