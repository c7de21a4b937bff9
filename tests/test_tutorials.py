import runpy
from pathlib import Path

import nbformat
import numpy as np
import pytest
from nbclient import NotebookClient
from qiskit import QuantumCircuit

import qiskit_ifloc as ifl

FOLDER = Path(__file__).parents[1] / "tutorials"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
COURSE = runpy.run_path(str(FOLDER / "checks.py"))
SOLUTIONS = runpy.run_path(str(FOLDER / "solutions" / "solutions.py"))
PAIR = ifl.Device.multipath(2)


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_is_complete_and_runs(file, monkeypatch):
    notebook = nbformat.read(file, as_version=4)
    text = "\n".join(cell.source for cell in notebook.cells)
    for part in ("Objectives", "Prerequisites", "Duration", "<details>", "Summary"):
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
    for junk in (None, "?", 123.0):
        assert not COURSE["check"](exercise, junk)


@pytest.mark.parametrize(
    ("exercise", "answer", "hint"),
    [
        ("1.1", QuantumCircuit(2), "explodes with probability 0.000"),
        ("1.3", 225, "first round alone"),
        ("2.3", np.ones((4, 4)), "orthogonal"),
        ("3.1", np.diag([1, 0.25, 1]), "is an intensity"),
        ("3.2", (0, 1), "told apart"),
        ("4.1", 3, "too low"),
        ("5.1", ifl.protocols.recycling(PAIR, 3), "3 uses"),
        ("6.1", 0.08 / 3, "largest prior"),
        ("7.3", ifl.protocols.multiport(ifl.Device.multipath(3, 1, True)), "empty device reports"),
    ],
)
def test_a_wrong_answer_is_told_why(exercise, answer, hint, capsys):
    assert not COURSE["check"](exercise, answer)
    assert hint in capsys.readouterr().out


def test_the_challenges_solution_is_excellent_and_finds_the_absorber():
    strategy = SOLUTIONS["exercise_7_3"]()
    assert 0.8 < COURSE["score"](strategy) < 1
    assert all(COURSE["hunt"](strategy, seed=seed) for seed in range(3))
