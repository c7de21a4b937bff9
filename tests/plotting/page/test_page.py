"""The page of one strategy, as a student uses it."""

import numpy as np
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols
from qiskit_ifloc.cli import main
from tests.support import random_device, random_strategy

THREE = Device.multipath(3)
RAIL = Device.multipath(3, 1, True, 0.9)
BOMB = Device.multipath(2, priors=[1, 0])


def page_of(build, device, *arguments):
    return build(device, *arguments).explore(device).html


def column(tab, table, number):
    return tab.locator(f"#{table} tbody td:nth-child({number})").all_text_contents()


def counts(tab):
    return np.array([int(text.replace(",", "")) for text in column(tab, "counts", 2)])


def centre(locator):
    box = locator.bounding_box()
    return np.array([box["x"] + box["width"] / 2, box["y"] + box["height"] / 2])


def test_a_student_follows_the_phases_and_the_counts_approach_the_rates(visit):
    tab = visit(page_of(protocols.multiport, THREE))
    assert not tab.is_visible("#counts")
    tab.locator(".slot").nth(1).click()
    assert tab.get_by_label("path 1").is_checked()
    for _ in range(4):
        tab.click("#next")
    # Behind the inverse multiport, port j has δ(j, 0) − ω^(−j) / 3.
    assert column(tab, "light", 2) == ["0.667 ∠ 0°", "0.333 ∠ 60°", "0.333 ∠ -60°"]
    turns = [each.get_attribute("transform") for each in tab.locator("#bench .arrow").all()]
    assert turns[-3:] == ["rotate(0)", "rotate(-60)", "rotate(60)"]
    widths = [float(each.get_attribute("stroke-width")) for each in tab.locator(".glow").all()]
    assert widths[-3] > widths[-2] == widths[-1]
    assert "dark ports" in tab.inner_text("#said")
    tab.click("#fire")
    for _ in range(20):
        tab.click("#many")
    exact = ifl.evaluate(protocols.multiport(THREE), THREE).table[1, :-1]
    assert counts(tab).sum() == 20_001
    assert counts(tab) / 20_001 == pytest.approx(exact, abs=0.01)
    assert column(tab, "counts", 4) == [f"{each:.1%}" for each in exact]
    tab.locator(".slot").nth(1).click()
    assert tab.get_by_label("nothing").is_checked()
    assert tab.locator("#bench .absorber").count() == counts(tab).sum() == 0


def test_the_bomb_is_drawn_and_each_photon_flashes_where_it_ended(visit):
    tab = visit(page_of(protocols.elitzur_vaidman, BOMB))
    places = {0: ".detector", 1: ".dump", 2: ".absorber circle >> nth=0"}
    seen = set()
    for _ in range(12):
        before = counts(tab)
        tab.click("#fire")
        seen.add(outcome := int(np.argmax(counts(tab) - before)))
        flash = centre(tab.locator(".flash .halo"))
        assert flash == pytest.approx(centre(tab.locator(places[outcome])), abs=4)
    assert seen == set(places)


def test_the_bombs_game_hides_duds_too(visit):
    tab = visit(page_of(protocols.elitzur_vaidman, BOMB))
    tab.click("#mode")
    hidden = tab.evaluate("Array.from({length: 200}, () => (startRound(), state.case))")
    assert np.bincount(hidden) / 200 == pytest.approx([0.5, 0, 0.5], abs=0.1)


def test_a_photon_flies_unless_motion_is_unwanted_and_cannot_be_called_back(visit):
    tab = visit(page_of(protocols.zeno, RAIL, 5), reduced_motion="no-preference")
    tab.get_by_label("nothing").check()
    # In one turn of the script, so that the photon cannot land by itself in between.
    seen = tab.evaluate("""["fire", "next"].map((id) => {
      byId(id).click();
      return [svg.querySelectorAll(".head").length, sum(state.counts)];
    })""")
    assert seen == [[1, 0], [0, 1]]
    tab.click("#fire")
    tab.wait_for_selector(".flash")
    assert counts(tab).sum() == 2


def test_visibility_and_a_particle_light_the_dark_port(visit):
    tab = visit(page_of(protocols.elitzur_vaidman, BOMB))
    tab.get_by_label("nothing").check()
    assert column(tab, "counts", 4)[0] == "0.0%"
    tab.locator("#visibility input").fill("2")
    assert tab.inner_text("#visibility output") == "80%"
    assert column(tab, "counts", 4)[0] == f"{(1 - 0.8) / 2:.1%}"
    tab.get_by_label("Classical particle").check()
    assert column(tab, "counts", 4)[0] == "50.0%"
    assert tab.locator(".arrow").count() == 0


def test_a_round_gives_nothing_away_and_is_won_by_keyboard(visit):
    tab = visit(page_of(protocols.zeno, RAIL, 5))
    tab.locator("#mode").press("Enter")
    look = "(n) => { state.case = n; showTable(); return document.body.innerHTML; }"
    assert len({tab.evaluate(look, case) for case in (0, 3, 2, 1)}) == 1
    while not counts(tab)[1]:
        tab.keyboard.press("Enter")
    for key in (*["Tab"] * 6, "Enter"):
        tab.keyboard.press(key)
    assert tab.inner_text("#said").startswith("Right! It was path 1.")
    assert f"score {counts(tab)[4]}" in tab.inner_text("#round")
    tab.keyboard.press("Enter")
    assert tab.inner_text("#round").startswith("Round 2")
    assert tab.evaluate("document.activeElement.id") == "fire"


def test_zeno_counts_its_cycles(visit):
    tab = visit(page_of(protocols.zeno_bomb, BOMB, 6))
    for key in ("Home", *["ArrowRight"] * 5):
        tab.locator("#bench").press(key)
    assert tab.text_content(".counter") == "↻ cycle 3 of 6"


def test_a_layer_has_one_colour_in_every_row(visit):
    tab = visit(ifl.optimize(THREE, 2).strategy.explore(THREE).html)
    drawn = "(parts) => beam([0, 0, 9, 0], [500, ...parts]).at(-1).getAttribute('stroke')"
    alone, second = ([[1, 500, 0]], [[0, 600, 0], [1, 300, 0]])
    assert tab.evaluate(drawn, alone) == tab.evaluate(drawn, second)
    assert tab.evaluate(drawn, alone) != tab.evaluate(drawn, [[0, 500, 0]])


def test_patterns_are_drawn_as_images(visit):
    images = {"corner": [[1, 1, 0], [1, 0, 0]], "bar": [[0, 0, 1], [0, 0, 1]]}
    device = Device.from_patterns(6, images, reference_rail=True)
    tab = visit(ifl.optimize(device, 1).strategy.explore(device).html)
    dark = tab.locator("#cases .image").first.locator(".dark").all()
    places = [[float(each.get_attribute(axis)) > 0 for axis in "xy"] for each in dark]
    assert places == [[False, False], [True, False], [False, True]]


def test_any_device_can_be_stepped_through(visit):
    """Several Kraus operators, labels that are no paths, and more modes out than in."""
    rng = np.random.default_rng(0)
    device = random_device(rng, 2, 3)
    tab = visit(random_strategy(rng, device, 2).explore(device).html)
    for _ in range(3):
        tab.click("#next")
    assert len(column(tab, "light", 3)) == 3
    assert "(layer 1)" in tab.text_content("#light")
    tab.locator("#bench").press("End")
    assert set(column(tab, "light", 3)) == {"0.0%"}
    tab.get_by_label("Classical particle").check()
    for _ in range(5):
        tab.click("#fire")
    assert counts(tab).sum() == 5


def test_it_follows_the_dark_mode(visit):
    html, read = page_of(protocols.multiport, THREE), "getComputedStyle(document.body).color"
    inks = [visit(html, color_scheme=scheme).evaluate(read) for scheme in ("light", "dark")]
    light, dark = (int(ink[4:].split(",")[0]) for ink in inks)
    assert light < 50 < 200 < dark


@pytest.mark.parametrize("cycles", [1, 5])
def test_a_notebook_shows_the_last_detectors(visit, cycles):
    page = protocols.zeno(RAIL, cycles).explore(RAIL)
    tab = visit(page._repr_html_(), viewport={"width": 500, "height": 1200})
    frame = tab.frame_locator("iframe")
    assert (centre(frame.locator(".detector").last) < [480, page._height]).all()
    assert centre(frame.locator("#mode"))[1] < page._height


def test_labels_stay_text_also_inside_a_notebook(visit):
    names = ["</script><img src=x onerror=alert(1)>", '"$x$" &amp; <b>']
    device = Device.multipath(2, path_names=names)
    strategy = ifl.Strategy(2, protocols.multiport(device).steps, "<i>mine</i> $data")
    frame = visit(strategy.explore(device)._repr_html_()).frame_locator("iframe")
    for control in ("#mode", "#fire", "#guesses button >> nth=0"):
        frame.locator(control).click()
    assert frame.locator("#light tbody th").all_text_contents() == names
    assert frame.locator("h1").inner_text().startswith("<i>mine</i> $data")
    assert frame.locator("img, h1 i, :not(#legend span) > b").count() == 0
    assert "It was" in frame.locator("#said").inner_text()


def test_the_command_gives_a_protocol_its_slider(visit, tmp_path):
    file = tmp_path / "zeno.html"
    assert main(["explore", "zeno-bomb", "--cycles", "5", "--out", str(file)]) == 0
    tab = visit(file.read_text("utf-8"))
    for cycles, key in ((5, "Shift"), (6, "ArrowRight"), (1, "Home")):
        tab.locator("#setting input").press(key)
        assert tab.inner_text("#setting output") == str(cycles)
        assert column(tab, "counts", 4)[0] == f"{np.cos(np.pi / 2 / cycles) ** (2 * cycles):.1%}"


def test_the_command_writes_the_page_and_spares_other_files(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for _ in range(2):
        assert main(["explore", "multiport", "--paths", "3", "--out", "page.html"]) == 0
    assert (tmp_path / "page.html").read_text("utf-8") == page_of(protocols.multiport, THREE)
    (tmp_path / "mine.html").write_text("<p>mine")
    for line in ("--paths 3 --out mine.html", "--paths 3 --out a.csv", "--paths 20"):
        assert main(f"explore multiport {line}".split()) == 2
    assert "room for 16 modes" in capsys.readouterr().err
    assert main(["explore", "--paths", "3"]) == 2
    assert "drop --paths" in capsys.readouterr().err
