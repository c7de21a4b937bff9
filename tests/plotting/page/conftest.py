"""Headless Chromium, in which the pages are tested."""

import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

# Lehmer's generator, so that the counts repeat.
SEEDED = "let seed = 7; Math.random = () => (seed = seed * 48271 % 2147483647) / 2147483647;"


@pytest.fixture(scope="module")
def browser():
    found = map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))
    program = os.environ.get("CHROMIUM") or next(filter(None, found), None)
    if program is None:
        pytest.skip("Install Chromium, or name it in the variable CHROMIUM.")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Opens a page with no network, and checks that it asks for none and never fails."""
    troubles, contexts = [], []

    def visit(html, is_phone=False, **options):
        phone = {"viewport": {"width": 360, "height": 640}, "is_mobile": True, "has_touch": True}
        options = {"reduced_motion": "reduce", **(phone if is_phone else {}), **options}
        contexts.append(browser.new_context(offline=True, **options))
        tab, file = contexts[-1].new_page(), tmp_path / "page.html"
        tab.add_init_script(SEEDED)
        tab.on("pageerror", lambda error: troubles.append(error))
        tab.on("console", lambda message: troubles.append(message.text))
        tab.on("request", lambda call: call.url == file.as_uri() or troubles.append(call.url))
        file.write_text(html, "utf-8")
        tab.goto(file.as_uri())
        return tab

    yield visit
    for context in contexts:
        context.close()
    assert not troubles
