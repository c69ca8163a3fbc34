import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--disable-quic",
    "--no-first-run",
]

# Measured in the browser, which draws a figure's text with fonts of its own.
FAULTS_OF_A_FIGURE = """() => {
  const all = query => [...document.querySelectorAll(query)];
  const box = element => element.getBoundingClientRect();
  const meet = (a, b) =>
    a.left < b.right && b.left < a.right && a.top < b.bottom && b.top < a.bottom;
  const whole = box(document.documentElement);
  const inside = a =>
    a.left > whole.left - 2 && a.right < whole.right + 2 && a.bottom < whole.bottom + 2;
  const panels = all("[id^=axes] > [id^=patch]:first-child").map(box);
  return [
    ...all("[id^=legend] text").filter(text => panels.some(panel => meet(box(text), panel))),
    ...all("text").filter(text => !inside(box(text))),
  ].map(text => text.textContent);
}"""


def opened(paths, width):
    """Each page in Chromium, with the addresses that it asked for."""
    if not (
        program := shutil.which("chromium")
        or shutil.which("chromium-browser")
        or shutil.which("google-chrome")
    ):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Chromium is not installed")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_QUIET) as browser,
    ):
        page = browser.new_page(viewport={"width": width, "height": 900}, offline=True)
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        for path in paths:
            requests.clear()
            page.goto(path.as_uri())
            yield page, [url for url in requests if not url.startswith("data:")]
