import re
import shlex

import pytest

from qiskit_ifloc.cli import main
from qiskit_ifloc.cli.help import COMMANDS
from tests.support import example_of

NAMES = [command.__name__ for own in COMMANDS.values() for command in own]
# These take long, so the tests of their products run their examples.
RUN_ELSEWHERE = ("explore", "grade", "reproduce")


@pytest.mark.parametrize("name", NAMES)
def test_the_help_is_grouped_and_its_example_runs(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main([name, "--help"]) == 0
    text, example = capsys.readouterr().out.split("\nExample:\n")
    assert max(len(re.findall(r"^  -", part, re.M)) for part in text.split("\n\n")) <= 12
    lines = [line.strip() for line in example.strip().splitlines()]
    assert lines == example_of(name).splitlines()
    assert lines[-1].startswith(f"ifloc {name} ")
    for line in lines if name not in RUN_ELSEWHERE else ():
        assert main(shlex.split(line)[1:]) == 0


def test_no_summary_is_cut_off(capsys):
    assert main(["--help"]) == 0
    text = " ".join(capsys.readouterr().out.split("Options:")[1].split())
    assert "..." not in text
    assert "compare Rank the protocols that a device allows, beside the optimum of each" in text
    assert all(f" {name} " in text for name in NAMES)


@pytest.mark.parametrize(
    ("line", "choices"),
    [
        ("run", "zeno_bomb, optimal"),
        ("mesh --paths 3", "multiport, recycling"),
        ("sweep", "optimal_for_noise"),
        ("sweep scan", "transmissivity, opacity"),
        ("design --uses 2", "fake_kingston"),
    ],
)
def test_a_missing_argument_names_the_choices(line, choices, capsys):
    assert main(line.split()) == 2
    error = capsys.readouterr().err
    assert choices in error
    assert f"For example: ifloc {line.split()[0]} " in error
