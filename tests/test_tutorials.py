import math
import re
import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from qiskit import QuantumCircuit

import qiskit_ifloc as ifl
from qiskit_ifloc import protocols
from qiskit_ifloc.model import Detect, Encounter, PhaseShift, Rotation

FOLDER = Path(__file__).parents[1] / "tutorials"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
COURSE = runpy.run_path(str(FOLDER / "checks.py"))
SOLUTIONS = runpy.run_path(str(FOLDER / "solutions" / "solutions.py"))
PAIR = ifl.Device.multipath(2)


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_is_complete_and_runs(file, monkeypatch):
    notebook = nbformat.read(file, as_version=4)
    text = "\n".join(cell.source for cell in notebook.cells)
    for part in (
        "Objectives",
        "Prerequisites",
        "<details>",
        "## Summary",
        "## Discussion",
        "Vaidman, *",
        '.draw("mpl"',
    ):
        assert part in text
    for number in (1, 2, 3):
        assert f'check("{int(file.stem[:2])}.{number}"' in text
    assert pictures(notebook) > 0
    committed = pictures(notebook)
    monkeypatch.delenv("MPLBACKEND")
    NotebookClient(notebook, resources={"metadata": {"path": FOLDER}}).execute()
    assert pictures(notebook) == committed


def pictures(notebook):
    outputs = (output for cell in notebook.cells for output in cell.get("outputs", ()))
    return sum("image/png" in output.get("data", ()) for output in outputs)


@pytest.mark.parametrize("exercise", COURSE["CHECKS"])
def test_each_solution_passes_and_junk_does_not(exercise):
    assert COURSE["check"](exercise, SOLUTIONS[f"exercise_{exercise.replace('.', '_')}"]())
    for junk in (None, "?", 123.0, math.nan, math.inf, True, [], 1j):
        assert not COURSE["check"](exercise, junk)


def bomb_test(first, second, bomb=True):
    circuit = QuantumCircuit(2)
    circuit.ry(first, 0)
    if bomb:
        circuit.cx(0, 1)
    circuit.ry(second, 0)
    return circuit


def zeno(cycles, plate=-0.3, reports=None):
    cycle = [Rotation(0, 1, math.pi / 2 / cycles), PhaseShift(1, plate), Encounter()]
    return ifl.Strategy(2, [*cycle * cycles, Detect(reports or {0: (1,)})])


def turns(*degrees, report=1):
    steps = [step for each in degrees for step in (Rotation(0, 1, math.radians(each)), Encounter())]
    return ifl.Strategy(2, [*steps[:-1], Detect({0: (report,)})])


def layered(bright, dark):
    return ifl.Strategy.from_angles(RAIL, np.radians(bright), np.radians(dark))


ANGLE = 2 * math.asin(0.1**0.5)
RAIL, LAB = ifl.Device.multipath(2, 1, True), ifl.load(COURSE["LAB"])
LONG = ifl.Device.multipath(2, priors=[0, 1], phase=[0, 0.3])
WRONG = {
    "1.1": [
        (bomb_test(ANGLE, ANGLE), "with a dud it is dark 36%"),
        (bomb_test(ANGLE / 2, -ANGLE / 2), "sin²(θ/2)"),
        (bomb_test(ANGLE, -ANGLE, bomb=False), "nothing ever explodes"),
        (bomb_test(ANGLE, -ANGLE).measure_all(inplace=False), "measurements out"),
    ],
    "1.2": [
        (0.09, "dark probability"),
        (0.333, "for R = 0.5"),
        (0.526, "explodes"),
        (47.4, "percent"),
    ],
    "1.3": [(225, "first round alone"), (450, "bright ones"), (600, "explode")],
    "2.1": [(16, "all the values"), (4084, "one-hot"), (3, "too low")],
    "2.2": [(2, "say nothing of where"), (0.148, "number of paths"), (10, "too high")],
    "2.3": [
        (np.ones((4, 4)), "orthogonal"),
        (np.fft.fft(np.eye(4)), "all 1, i"),
        (np.eye(3), "4 × 4"),
    ],
    "3.1": [
        (np.diag([1, 0.25, 1]), "is an intensity"),
        (np.diag([1, 0.75, 1]), "what passes"),
        (np.diag([1, 0.866, 1]), "amplitude that is absorbed"),
        (np.diag([0.5, 1, 1]), "count from 0"),
        (np.diag([0, 0.5, 0]), "are empty"),
        (np.ones((3, 3)), "diagonal"),
        ([1, 0.5, 1], "3 × 3"),
    ],
    "3.2": [((0, 1), "told apart"), ((2, 0), "pair itself"), ((1,), "two different")],
    "3.3": [(0, "may be negative"), (1j, "|1 − τ|²"), (-2, "at most 1")],
    "4.1": [(8, "Round up"), (3, "too low")],
    "4.2": [(10, "lose more"), (24, "number of uses")],
    "4.3": [
        (protocols.zeno_bomb(LONG, 25, path=1), "Undo the phase"),
        (ifl.optimize(LONG, 2).strategy, "by hand"),
        (zeno(25, plate=0.3), "Undo the phase"),
        (zeno(10), "smaller steps"),
        (zeno(30), "30 uses"),
        (zeno(25, reports={0: (0,)}), "must report (1,)"),
    ],
    "5.1": [
        (protocols.two_use(PAIR), "2 of the three uses"),
        (protocols.zeno_bomb(PAIR, 3), "among four splitters"),
        (ifl.optimize(PAIR, 3).strategy, "by hand"),
        (turns(30, 30, 30, 30), "add up your angles"),
        (turns(*[22.5] * 4, report=0), "path that blocks"),
    ],
    "5.2": [(10, "without the rail"), (4, "too low")],
    "5.3": [(0.319, "success itself"), (0.269, "one of three"), (0.233, "Pass epsilon")],
    "6.1": [(0.08 / 3, "largest prior"), (0.08, "not always right"), (4, "percent")],
    "6.2": [(14, "routing adds")],
    "6.3": [(230_000, "5 circuits"), (4.5, "whole number")],
    "7.1": [
        (ifl.Device.multipath(2, 1, False, [0.9, 0.8], 0.2), "no rail"),
        (ifl.Device.multipath(2, 1, True, [0.9, 0.8], 0.04), "root of the intensity"),
        (ifl.Device.multipath(2, 1, True, np.sqrt([0.9, 0.8]), 0.2), "intensity of each path"),
    ],
    "7.2": [(0, "ideal device"), (6, "percent")],
    "7.3": [
        (ifl.optimize(LAB, 2, 0.01).strategy, "by hand"),
        (protocols.recycling(LAB, 2), "Undo the phase"),
        (protocols.recycling(LAB, 3), "3 uses"),
        *((protocols.scan(LAB, 2, share), "all three paths") for share in (0.45, 0.5, 0.55)),
    ],
    "8.1": [
        (ifl.optimize(RAIL, 1).strategy, "first bright angle"),
        (layered([45, -45], [0, 0]), "add up to ±90°"),
        (layered([45, 45], [0, 180]), "right sign"),
        (protocols.multiport(RAIL), "from_angles"),
    ],
    "8.2": [(0.412, "without a budget"), (0.063, "scales the free optimum")],
    "8.3": [(64, "is the success"), (42, "damage alone"), (0.023, "Give N")],
    "9.1": [(30, "one lit input"), (10, "has three")],
    "9.2": [(0.071, "There are two"), (0.035, "in their squares"), (0.0025, "Take the root")],
    "9.3": [(0.25, "by the clicks"), (0.667, "by the reports"), (0.18, "wrong report")],
}


@pytest.mark.parametrize("exercise", COURSE["CHECKS"])
def test_the_likeliest_wrong_answers_are_told_why(exercise, capsys):
    for answer, hint in WRONG[exercise]:
        assert not COURSE["check"](exercise, answer)
        assert hint in capsys.readouterr().out


def test_the_challenges_solution_finds_the_absorber():
    strategy = SOLUTIONS["exercise_7_3"]()
    assert all(COURSE["hunt"](strategy, 200, seed=seed) for seed in range(3))


@pytest.mark.parametrize("word", ["mode", "isometry", "mask", "rail", "bracket", "damage"])
def test_a_word_is_defined_where_the_course_first_uses_it(word):
    cells = (cell for file in NOTEBOOKS for cell in nbformat.read(file, as_version=4).cells[1:])
    text = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    paragraph = next(each for each in text.split("\n") if re.search(rf"\b{word}s?\b", each))
    assert f"*{word}*" in paragraph
