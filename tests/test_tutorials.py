import copy
import re
import subprocess
import sys

import nbformat
import pytest

from qiskit_ifloc.course.checking import CHECKS
from tests.notebooks import FOLDER, NOTEBOOKS, executed, stale_cells

PARTS = ("Objectives", "Prerequisites", "<details>", "## Summary", "Vaidman, *", '.draw("mpl"')


def read(file):
    return nbformat.read(file, as_version=4)


def text_of(file):
    return "\n".join(cell.source for cell in read(file).cells)


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_runs_and_its_stored_outputs_are_fresh(file, monkeypatch):
    monkeypatch.delenv("MPLBACKEND")
    assert not stale_cells(read(file), executed(file)), "Renew them with make notebooks."


@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [("text", "0.333333", "0.333335"), ("text", "analytic", "exact"), ("text/html", "Fire", "Go")],
)
def test_a_stale_number_word_or_page_is_noticed(kind, old, new):
    stored = read(NOTEBOOKS[0])
    fresh = nbformat.from_dict(copy.deepcopy(stored))
    for output in (each for cell in fresh.cells for each in cell.get("outputs", ())):
        if kind in (holder := output.get("data", output)):
            holder[kind] = holder[kind].replace(old, new)
    assert len(stale_cells(stored, fresh)) >= 1


def test_a_stale_picture_is_noticed():
    stored, fresh = read(NOTEBOOKS[0]), read(NOTEBOOKS[0])
    fresh.cells[5].outputs = fresh.cells[20].outputs  # two bomb tests, drawn as circuits
    assert stale_cells(stored, fresh) == [5]


@pytest.mark.parametrize("file", NOTEBOOKS, ids=lambda file: file.stem)
def test_a_notebook_is_complete(file):
    text, name = text_of(file), file.stem.partition("_")[0].lstrip("0")
    assert all(part in text for part in PARTS)
    own = sorted(each for each in CHECKS if each.startswith(f"{name}."))
    assert sorted(re.findall(r'check\("(.*?)"', text)) == own
    assert len(own) >= 3
    answers = (FOLDER / "solutions" / "discussion.md").read_text("utf-8")
    sections = (text.split("## Discussion")[1], answers.split(f"## {name}. ")[1])
    asked, answered = (re.findall(r"^\d\.", each.split("## ")[0], re.M) for each in sections)
    assert asked == answered != []


def test_the_first_cell_says_what_to_install():
    firsts = {next(c.source for c in read(f).cells if c.cell_type == "code") for f in NOTEBOOKS}
    for source in firsts:
        bare = subprocess.run([sys.executable, "-IS", "-c", source], capture_output=True, text=True)
        assert "%pip install qiskit_ifloc" in bare.stderr.splitlines()[-1]


def test_ten_exercises_or_more_are_circuits_beside_the_librarys_version():
    assert sum(text_of(file).count("*The library's version.*") for file in NOTEBOOKS) >= 10


@pytest.mark.parametrize(
    "word",
    [
        "mode",
        "isometry",
        "mask",
        "rail",
        "bracket",
        "damage",
        "arm",
        "polarization",
        "POVM",
        "shot",
    ],
)
def test_a_word_is_defined_where_the_course_first_uses_it(word):
    cells = (cell for file in NOTEBOOKS for cell in read(file).cells[1:])
    text = " ".join(cell.source for cell in cells if cell.cell_type == "markdown")
    paragraph = next(each for each in text.split("\n") if re.search(rf"\b{word}s?\b", each))
    assert f"*{word}*" in paragraph
