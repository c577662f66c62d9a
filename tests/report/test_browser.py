"""What only a browser can tell: that a page lays out, and keeps to itself in a notebook."""

import json
import os
import re
import shutil
import subprocess

import pytest

from propagate_delete import connect
from tests.report.pages import EXAMPLE, every_result, hostile_results

BROWSER = next(
    filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None
)
FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync --window-size=900,800"
)
PROBE = """
const all = selector => [...document.querySelectorAll(selector)];
const box = element => element.getBoundingClientRect();
const style = id => ["font", "color", "margin", "padding", "border"].map(
    name => getComputedStyle(document.getElementById(id))[name]).join();
const outside = () => ["h1", "td", "pre"].map(style).join();
const styled = outside();
const found = {
    reports: all("body > .pd-report").length,
    rows: all(".pd-row").filter(row => box(row).width > 50).length,
    spilling: all(".pd-row text, .pd-atom text").filter(text => {
        const [inner, outer] = [box(text), box(text.parentNode.querySelector("rect"))];
        return inner.left < outer.left || inner.right > outer.right;
    }).map(text => text.textContent),
    injected: all("img").length + all("script").length - 1,
    scrolls: document.documentElement.scrollWidth > innerWidth,
};
all("style").forEach(sheet => sheet.remove());
found.leaks = styled !== outside();
document.body.textContent = JSON.stringify(found);
"""


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium or Chrome on the PATH")
def test_results_lay_out_in_a_notebook(tmp_path):
    results = [*every_result(connect().view(EXAMPLE), (1, 9), "S"), *hostile_results()]
    fragments = "".join(result._repr_html_() for result in results)
    page = tmp_path / "notebook.html"
    page.write_text(
        '<!DOCTYPE html><meta charset="utf-8"><h1 id="h1">a</h1><pre id="pre">b</pre>'
        f'<table><td id="td">c</table>{fragments}<script>{PROBE}</script>',
        encoding="utf-8",
    )
    command = [BROWSER, *FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        command.append("--no-sandbox")
    dom = subprocess.run(
        [*command, "--dump-dom", page.as_uri()], capture_output=True, text=True, timeout=180
    )
    assert json.loads(re.search(r"<body>(.*)</body>", dom.stdout, re.DOTALL)[1]) == {
        "reports": len(results),
        "rows": fragments.count('class="pd-row '),
        "spilling": [],
        "injected": 0,
        "scrolls": False,
        "leaks": False,
    }
