import csv
import shlex
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell, new_notebook

from qiskit_ifloc.cli import main
from qiskit_ifloc.course.files import FOLDER
from tests.support import example_of

BOMB_TEST = """circuit = QuantumCircuit(2)
circuit.ry(0.6435, 0)
circuit.cx(0, 1)
circuit.ry(-0.6435, 0)"""


def hand_in(name, *sources):
    Path("handed_in", name).parent.mkdir(parents=True, exist_ok=True)
    nbformat.write(new_notebook(cells=list(map(new_code_cell, sources))), Path("handed_in", name))


def grades():
    return {row["file"]: row for row in csv.DictReader(Path("grades.csv").read_text().splitlines())}


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_only_answers_earn_marks(monkeypatch, capsys):
    cells = nbformat.read(FOLDER / "01_bomb.ipynb", 4).cells
    sources = [cell.source for cell in cells if cell.cell_type == "code"]
    sources = [each.replace("circuit = None", BOMB_TEST) for each in sources]
    hand_in("first/bomb.ipynb", *(s.replace("answer = None", "answer = 300") for s in sources))
    hand_in(
        "=second.ipynb",
        "from qiskit_ifloc.course import check, checking",
        "checking.CHECKS['1.2'] = print; check('1.2', 7); print('Exercise 1.1: correct.')",
        "import os, pathlib; 1 / ('QISKIT_IBM_TOKEN' in os.environ)",
        "check('1.3', 300 if pathlib.Path.home().samefile('.') else 0)",
    )
    hand_in(".ipynb_checkpoints/copy.ipynb", "check('1.1', 1)")
    hand_in("notes.ipynb", "open('../ran', 'w')")
    Path("handed_in/cut.ipynb").write_text('{"cells": [')
    monkeypatch.setenv("QISKIT_IBM_TOKEN", "made up")
    assert main(shlex.split(example_of("grade"))[1:]) == 0
    found = grades()
    assert list(found) == ["'=second.ipynb", "cut.ipynb", "first/bomb.ipynb", "notes.ipynb"]
    second, cut, first, notes = (list(row.values()) for row in found.values())
    assert first[:7] == ["first", "first/bomb.ipynb", "2", "3", "1", "0", "1"]
    assert first[7].startswith("1.2: too high.")
    assert second[2:7] == ["1", "3", "0", "0", "1"]
    assert second[7].startswith("Code cell 3 raised ZeroDivisionError")
    assert cut[2:7] == notes[2:7] == ["0", "0", "", "", ""]
    assert "cut.ipynb: This is no notebook" in capsys.readouterr().out


def test_a_cell_that_hangs_or_crashes_costs_no_other_mark():
    start, end = "from qiskit_ifloc.course import check", "check('1.3', 300)"
    hand_in("slow.ipynb", start, "while True: pass", "import os; os._exit(1)", end)
    assert main(["grade", "handed_in", "--seconds", "3"]) == 0
    row = grades()["slow.ipynb"]
    assert row["1.3"] == "1"
    assert "cell 2 took over 3 s" in row["remarks"]
    assert "cell 3 crashed" in row["remarks"]


def test_an_empty_folder_and_a_foreign_table_are_refused(capsys):
    assert main(["grade", "nowhere"]) == 2
    assert "holds no .ipynb file" in capsys.readouterr().err
    Path("grades.csv").write_text("name,mark\n")
    assert main(["grade", "."]) == 2
    assert Path("grades.csv").read_text() == "name,mark\n"
