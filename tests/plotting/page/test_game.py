"""The game in seven levels, played in Chromium."""

import re

import pytest

from qiskit_ifloc.cli import main
from tests.support import example_of

LEVELS = range(7)
# Plays many matches without drawing them, and returns the share won and the mean margin to par.
PLAY = """([policy, matches]) => {
  for (const name of ["showTable", "drawBench", "drawLight", "showNumbers", "showMatch", "flash",
    "showLevels", "tell", "say"]) window[name] = () => {};
  byId("top").scrollIntoView = byId("fire").focus = byId("again").focus = () => {};
  state.setting = rules().parSetting;
  const chances = level().cases.map((each) => each.chance);
  // How sure of an absorber the player must be. A multiport is so risky that one click must do.
  const sure = [2, 3].includes(state.level) ? 0.66 : 0.95;
  let wins = 0, margin = 0;
  for (let match = 0; match < matches; match += 1) {
    for (startMatch(); !isMatchOver(); isMatchOver() || startRound()) {
      if (policy !== "sensible") { guess(policy); continue; }
      state.counts.fill(0);
      const rates = runs().map(exactRates);
      const beliefs = () => chances.map((chance, n) => state.counts.reduce(
        (product, count, outcome) => product * rates[n][outcome] ** count, chance));
      const isSure = () => Math.max(...beliefs().slice(0, -1)) >= sure * sum(beliefs());
      while (photonsLeft() && !isSure()) launch();
      guess(beliefs().indexOf(Math.max(...beliefs())));
    }
    wins += state.match.score < tally(rules().rival);
    margin += state.match.score - tally(rules().par);
  }
  return [wins / matches, margin / matches];
}"""


def test_the_game(visit, tmp_path, monkeypatch, subtests):
    """One test, since the levels take a quarter of a minute to solve."""
    monkeypatch.chdir(tmp_path)
    assert main(example_of("explore").split()[1:]) == 0
    assert (tmp_path / "game.html").stat().st_size < 2_000_000
    html = (tmp_path / "game.html").read_text("utf-8")
    for check in (
        each_level_has_a_story_a_question_and_a_certified_best,
        no_level_is_won_without_firing_and_each_by_good_play,
        each_level_is_played_to_its_end_on_a_phone,
    ):
        with subtests.test(check.__name__):
            check(visit, html)


def each_level_has_a_story_a_question_and_a_certified_best(visit, html):
    tab = visit(html)
    answers = ["in four", "halves", "two times", "the same", "70%", "60%", "more common"]
    for level, answer in zip(LEVELS, answers, strict=True):
        tab.locator("#levels button").nth(level).click()
        assert len(re.findall(r"\.( |$)", tab.inner_text("#story"))) == 2
        assert not tab.is_visible("#ceiling")
        tab.locator("#choices button", has_text=answer).click()
        assert tab.inner_text("#reason").startswith("Right.")
        assert "certified best" in tab.inner_text("#ceiling")
        ceilings = tab.evaluate("rules().ceilings")
        assert all(each["success"] <= each["bound"] + 1e-9 for each in ceilings)
        if level in (2, 4, 5):
            assert all(each["success"] > each["bound"] - 1e-5 for each in ceilings)


def no_level_is_won_without_firing_and_each_by_good_play(visit, html):
    for level in LEVELS:
        tab = visit(html)
        tab.locator("#levels button").nth(level).click()
        for answer in range(tab.locator("#cases input").count()):
            assert tab.evaluate(PLAY, [answer, 600])[0] < 0.08, (level, answer)
        wins, margin = tab.evaluate(PLAY, ["sensible", 600])
        assert wins > 0.4, level
        # This player is nearly the best one, so a par that is too high or too low shows.
        assert margin == pytest.approx(0.05, abs=0.3), level


def each_level_is_played_to_its_end_on_a_phone(visit, html):
    tab = visit(html, is_phone=True)
    for level in LEVELS:
        assert tab.inner_text("#name").startswith(f"{level + 1}.")
        bench, fire = (tab.locator(each).bounding_box() for each in ("#bench", "#fire"))
        assert 0 <= fire["y"] - bench["y"] - bench["height"] < 10
        assert fire["y"] + fire["height"] - bench["y"] < 480
        assert tab.evaluate("document.documentElement.scrollWidth") <= 360
        assert tab.evaluate("byId('bench').scrollWidth === byId('bench').clientWidth")
        assert all(b.bounding_box()["height"] >= 44 for b in tab.locator("button:visible").all())
        tab.tap("#mode")
        for played in range(8):
            if played:
                tab.dispatch_event("#again", "click")
            tab.dispatch_event("#many", "click")
            tab.dispatch_event("#guesses button >> nth=0", "click")
        you, rival, _ = map(float, tab.locator("#bars strong").all_inner_texts())
        assert ("You beat" in tab.inner_text("#verdict")) == (you < rival)
        if level < LEVELS[-1]:
            tab.tap("#onward")
