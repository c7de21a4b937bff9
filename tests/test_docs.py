import re
import shlex
from pathlib import Path

import pytest
from matplotlib import pyplot

import qiskit_ifloc as ifl
from qiskit_ifloc.cli import main
from qiskit_ifloc.studies.paper.tables import printed_rows

ROOT = Path(__file__).parents[1]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text("utf-8"), re.M | re.S)


PAGES = [
    page
    for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
    if blocks(page, "(?:python|console)")
]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for line in "".join(blocks(page, "console")).splitlines():
        assert main(shlex.split(line.removeprefix("$ ifloc "))) == 0
    exec("\n".join(blocks(page, "python")), {})
    pyplot.close("all")
    if page.name == "README.md":
        assert [capsys.readouterr().out] == blocks(page, "text")


def test_the_table_of_optima_is_true():
    page = (ROOT / "docs" / "optimizer.md").read_text("utf-8")
    rows = re.findall(
        r"^\| (\d) \| (\d) \| (\d) \| (yes|no) \| (\S+) \| (\S+) \| (\S+) \|$", page, re.M
    )
    printed = [
        row["optimum"] for name in ("lossless", "lossy") for row in printed_rows(f"adaptive_{name}")
    ]
    printed += [
        row["assisted"] for name in ("lossless", "lossy") for row in printed_rows(f"rail_{name}")
    ]
    assert [row[5] for row in rows] == printed
    for paths, absorbers, uses, rail, t, _, ours in rows:
        device = ifl.Device.multipath(int(paths), int(absorbers), rail == "yes", float(t))
        best = ifl.optimize(device, int(uses))
        assert (best.lower, best.upper) == pytest.approx([float(ours)] * 2, abs=5.2e-8)


def test_the_architecture_page_names_every_folder_and_none_is_crowded():
    package = ROOT / "qiskit_ifloc"
    folders = [each.parent for each in package.glob("*/**/__init__.py")]
    page = (ROOT / "docs" / "architecture.md").read_text("utf-8")
    named = re.findall(r"^\| \d? ?\| `(\S+)` \|", page, re.M)
    assert sorted(named) == sorted(each.relative_to(package).as_posix() for each in folders)
    assert max(len(list(each.glob("*.py"))) for each in folders) <= 13
