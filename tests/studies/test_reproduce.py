import csv
import re

import pytest

from qiskit_ifloc.cli import main
from qiskit_ifloc.studies.paper import report, tables
from tests.support import example_of


def rows(file):
    return list(csv.DictReader(file.read_text().splitlines()))


def test_the_whole_paper(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(example_of("reproduce").split()[1:]) == 0
    assert "Every probability agrees" in capsys.readouterr().out
    page = (tmp_path / "paper" / "index.html").read_text("utf-8")
    assert [source[:10] for source in re.findall(r'src="([^"]*)"', page)] == ["data:image"] * 7
    linked = re.findall(r'href="([^"]*)"', page)
    assert sorted(linked) == sorted(file.name for file in tmp_path.glob("paper/*.csv"))
    assert "<td>0.153296</td><td>0.153286" in page
    assert "<td>d=5 k=4 K=2 t=1</td><td>0.153286<small>0.153296</small></td>" in page
    assert re.findall(r"<b>(?:Figure|Table) (.*?)\.</b>", page) == [
        "1",
        "2",
        "3",
        "4",
        "5(a)",
        "5(b)",
        "I",
        "II",
        "III",
        "IV",
        "V",
    ]
    assert "may be off by 0.0004" in page
    sixty = {
        (row["series"], row["x"]): float(row["exact"])
        for row in rows(tmp_path / "paper" / "figure_sixty_uses.csv")
    }
    lossless = sixty["optimum, lossless rail, t = 1", "10"]
    assert sixty["optimum, equally lossy rail, t = 0.95", "10"] == pytest.approx(
        lossless * 0.95**10
    )
    assert sum(len(rows(file)) for file in tmp_path.glob("*/table_*.csv")) == 264
    assert len(list(tmp_path.glob("*/*.png"))) == 7
    sampled = [
        row for file in tmp_path.glob("*/figure_*.csv") for row in rows(file) if row["sampled"]
    ]
    assert len(sampled) == 72
    for row in sampled:
        assert (
            abs(float(row["sampled"]) - float(row["exact"]))
            < float(row["high"]) - float(row["low"])
            < 0.2
        )


def test_a_disagreement_fails_the_command(tmp_path, monkeypatch, capsys):
    printed = tables.printed_rows("adaptive_lossless")[:1]
    printed[0]["optimum"] = "0.125021"
    monkeypatch.setattr(tables, "printed_rows", lambda _: printed)
    monkeypatch.setattr(report, "TABLES", {"adaptive_lossless": tables.TABLES["adaptive_lossless"]})
    monkeypatch.setattr(report, "FIGURES", {})
    assert main(["reproduce", "--out", str(tmp_path)]) == 1
    assert "disagree" in capsys.readouterr().err
    assert "<td>NO</td>" in (tmp_path / "index.html").read_text("utf-8")
