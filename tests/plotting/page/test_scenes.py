"""The numbers in a page, against the evaluator."""

import json
import re

import numpy as np
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, noise, protocols
from qiskit_ifloc.optimization.recovery.attaining import layered_strategy

THREE = Device.multipath(3)
RAIL = Device.multipath(3, 1, True, 0.9)
BUILT = {
    "switched": lambda: (protocols.recycling(THREE, 3), THREE),
    "dense": lambda: (ifl.optimize(RAIL, 3).strategy, RAIL),
    "layered": lambda: layered(RAIL),
    "hidden layers": lambda: layered(THREE),
    "elided": lambda: (protocols.scan(device := Device.multipath(12, 1, True), 12), device),
}


def layered(device):
    return layered_strategy(device, ifl.optimize(device, 5).angles), device


def unpacked(strategy, device):
    html = strategy.explore(device).html
    assert not re.search(r"https?:", html)
    data = json.loads(re.search(r'id="data">(.*?)</script>', html, re.S)[1])
    return data["levels"][0], data["levels"][0]["scenes"][0], data["pool"]


@pytest.mark.parametrize("name", BUILT)
def test_every_rate_is_the_evaluators_and_every_frame_holds_the_whole_photon(name):
    strategy, device = BUILT[name]()
    level, scene, pool = unpacked(strategy, device)
    for light, runs in zip(level["lights"], scene["runs"], strict=True):
        ends = np.zeros((len(runs), len(scene["steps"]), len(scene["outcomes"])))
        for case, run in enumerate(runs):
            for step, outcome, chance in run["ends"]:
                ends[case, step, outcome] = chance
            flying = np.array([sum(row[0] for row in pool[each]) for each in run["light"]])
            whole = flying / 1000 + ends[case].sum(axis=1).cumsum()
            assert whole[:-1] == pytest.approx(1, abs=0.004)
        if light is not None:
            exact = ifl.evaluate(strategy, device, noise.mode_mismatch(light)).table[:, :-1]
            assert ends.sum(axis=1) == pytest.approx(exact, abs=1e-8)


@pytest.mark.parametrize(
    ("name", "lane"), [("switched", "delay line"), ("layered", "rail"), ("hidden layers", None)]
)
def test_no_light_passes_through_the_absorber(name, lane):
    level, scene, pool = unpacked(*BUILT[name]())
    slots = [n for n, own in enumerate(scene["columns"]) if own and own[0]["kind"] == "slot"]
    uses = [step for step, (column, *_) in enumerate(scene["steps"]) if column in slots]
    for runs in scene["runs"]:
        assert {pool[runs[1]["light"][step]][1][0] for step in uses} == {0}
    if lane:
        frame = pool[scene["runs"][level["lights"].index(1)][1]["light"][uses[-1]]]
        assert frame[scene["rows"].index(lane)][0] > 50


def test_a_particle_never_interferes():
    level, scene, _ = unpacked(protocols.multiport(THREE), THREE)
    *reports, bright = [end[2] for end in sorted(scene["runs"][0][-1]["ends"], key=lambda e: e[1])]
    assert level["lights"][0] is None
    assert [*reports, bright] == pytest.approx([2 / 9] * 3 + [1 / 3])


def test_each_multiport_has_a_caption_of_its_own():
    _, scene, pool = unpacked(protocols.multiport(THREE), THREE)
    captions = [pool[caption] for _, caption, _ in scene["steps"]]
    assert len(set(captions)) == len(captions)
    assert any("reads the dark light" in each for each in captions)


@pytest.mark.parametrize(("name", "lane"), [("switched", "delay line"), ("layered", "rail")])
def test_a_diagram_has_the_lane_too(name, lane):
    strategy, device = BUILT[name]()
    assert strategy.draw(device).get_yticklabels()[-1].get_text() == lane
