"""The page to play with, in headless Chromium."""

import json
import os
import re
import shutil

import numpy as np
import pytest
from playwright.sync_api import sync_playwright

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols
from qiskit_ifloc.cli import main
from tests.support import random_device, random_strategy

THREE = Device.multipath(3)
RAIL = Device.multipath(3, 1, True, 0.9)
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

    def visit(html, **options):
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


def column(tab, table, number):
    return tab.locator(f"#{table} tbody td:nth-child({number})").all_inner_texts()


def test_a_student_follows_the_phases_and_the_counts_approach_the_rates(visit):
    strategy = protocols.multiport(THREE)
    tab = visit(strategy.explore(THREE).html)
    tab.get_by_label("path 1").check()
    for _ in range(3):
        tab.click("#next")
    # Behind the inverse multiport, port j has δ(j, 0) − ω^(−j) / 3.
    assert column(tab, "light", 3) == ["0.667 ∠ 0°", "0.333 ∠ 60°", "0.333 ∠ -60°"]
    turns = [each.get_attribute("transform") for each in tab.locator("#bench .arrow").all()]
    assert turns == ["rotate(0)", "rotate(-60)", "rotate(60)"]
    assert "absorbed 33.3%" in tab.inner_text("#gone")
    assert tab.locator(".absorber").count() == 1
    tab.click("#one")
    for _ in range(20):
        tab.click("#many")
    exact = ifl.evaluate(strategy, THREE).table[1, :-1]
    counts = np.array([int(text.replace(",", "")) for text in column(tab, "counts", 2)])
    assert counts.sum() == 20_001
    assert counts / 20_001 == pytest.approx(exact, abs=0.01)
    assert column(tab, "counts", 4) == [f"{each:.1%}" for each in exact]


def test_the_game_gives_nothing_away_and_is_won_by_keyboard(visit):
    tab = visit(protocols.zeno(RAIL, 5).explore(RAIL).html)
    press = tab.keyboard.press
    for key in ("Tab", *["ArrowRight"] * 4, "Tab", "End"):
        press(key)
    assert tab.get_by_label("hidden").is_checked()
    assert "Detectors click" in tab.inner_text("#story")
    assert set(column(tab, "counts", 4)) == set(column(tab, "light", 4)) == {"?"}
    assert tab.locator(".absorber, .arrow").count() == 0
    for key in ["Tab"] * 4:
        press(key)
    while not any(reports := [int(text) for text in column(tab, "counts", 2)[:3]]):
        press("Enter")
    for key in (*["Tab"] * (2 + reports.index(1)), "Enter"):
        press(key)
    damage = column(tab, "counts", 2)[4]
    assert tab.inner_text("#verdict").startswith(
        f"Right: it was path {reports.index(1)}. Damage: {damage}."
    )
    press("Enter")
    assert tab.inner_text("#damage") == "0"
    assert tab.evaluate("document.activeElement.id") == "one"


def test_any_device_can_be_stepped_through(visit):
    """Several Kraus operators, labels that are no paths, and more modes out than in."""
    rng = np.random.default_rng(0)
    device = random_device(rng, 2, 3)
    strategy = random_strategy(rng, device, 2)
    tab = visit(strategy.explore(device).html)
    for _ in range(2):
        tab.click("#next")
    assert len(column(tab, "light", 3)) == 3
    assert "layer 1, branch 1" in tab.inner_text("#light")
    tab.locator("#bench").press("End")
    assert set(column(tab, "light", 4)) == {"0.0%"}


def test_it_fits_a_phone(visit):
    page = protocols.zeno(RAIL, 5).explore(RAIL)
    tab = visit(page.html, viewport={"width": 340, "height": 640}, is_mobile=True, has_touch=True)
    tab.tap("#next")
    assert tab.inner_text("#story").startswith("Step 1 ")
    assert tab.evaluate("document.documentElement.scrollWidth") <= 340
    assert all(each.bounding_box()["height"] >= 44 for each in tab.locator("button:visible").all())


def test_labels_stay_text_also_inside_a_notebook(visit):
    names = ["</script><img src=x onerror=alert(1)>", '"$x$" &amp; <b>']
    device = Device.multipath(2, path_names=names)
    strategy = ifl.Strategy(2, protocols.multiport(device).steps, "<i>mine</i> $data")
    frame = visit(strategy.explore(device)._repr_html_()).frame_locator("iframe")
    frame.locator("#one").click()
    assert frame.locator("#light tbody th").all_inner_texts() == names
    assert frame.locator("h1").inner_text().startswith("<i>mine</i> $data")
    assert frame.locator("img, b, h1 i").count() == 0
    assert "1 fired" in frame.locator("#click").inner_text()


@pytest.mark.parametrize(
    ("strategy", "device"),
    [
        (protocols.recycling(THREE, 3), THREE),
        (ifl.optimize(RAIL, 3).strategy, RAIL),
        (protocols.scan(Device.multipath(12, 1, True), 12), Device.multipath(12, 1, True)),
    ],
    ids=["switched", "layered", "elided"],
)
def test_every_frame_is_the_evaluators_and_holds_the_whole_photon(strategy, device):
    html = strategy.explore(device).html
    data = json.loads(re.search(r'id="data">(.*?)</script>', html, re.S)[1])
    exact = np.array([case["exact"] for case in data["cases"]])
    assert exact == pytest.approx(ifl.evaluate(strategy, device).table[:, :-1], abs=1e-12)
    for frame in data["cases"][1]["frames"]:
        sizes = [part[0] for mode in frame["light"] for part in mode["parts"]]
        assert np.square(sizes).sum() + sum(frame["ended"]) == pytest.approx(1, abs=1e-4)
    assert len(data["steps"]) == len(data["cases"][0]["frames"])
    assert not re.search(r"https?:", html)


def test_the_command_writes_the_page_and_spares_other_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["explore", "multiport", "--paths", "3", "--out", "page.html"]) == 0
    assert (tmp_path / "page.html").read_text("utf-8") == protocols.multiport(THREE).explore(
        THREE
    ).html
    (tmp_path / "mine.html").write_text("<p>mine")
    for line in ("--paths 3 --out mine.html", "--paths 3 --out a.csv", "--paths 20"):
        assert main(f"explore multiport {line}".split()) == 2
    assert "room for 16 modes" in capsys.readouterr().err
