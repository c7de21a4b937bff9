"""Sheets of counts. The counts here are drawn with NumPy, to test the statistics alone."""

import json
import math

import numpy as np
import openpyxl
import pytest

import qiskit_ifloc as ifl
from qiskit_ifloc import Device, protocols
from qiskit_ifloc.cli import main

PAIR = Device.multipath(2)
SIMPLE = protocols.multiport(PAIR)
HEADER = "absorber,trials,report 0,report 1,bright,absorbed"
ROWS = "0,8000,1000,1010,1990,4000\n1,8000,990,1000,2000,4000\nempty,8000,1,0,7999,0"


@pytest.fixture
def analyze(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def analyze(text, strategy=SIMPLE, device=PAIR, **options):
        (tmp_path / "counts.csv").write_text(text, "utf-8")
        return ifl.optics.analyze(strategy, device, "counts.csv", **options)

    return analyze


def test_rates_are_per_heralded_photon(analyze):
    """By clicks, this particle would always be right."""
    rows = "absorber,trials,report 0,report 1\n0,9000,4500,0\n1,9000,0,4500\nempty,9000,4500,4500"
    result = analyze(rows)
    assert (result.success.value, result.no_click.value, result.verdict.passed) == (0.5, 0.5, False)


def test_a_result_like_any_other(analyze, tmp_path):
    result = analyze(f"{HEADER}\n{ROWS}")
    assert isinstance(result, ifl.execution.Result)
    assert (result.success.value, result.success.expected) == pytest.approx((1 / 8, 1 / 8))
    assert result.detection_efficiency.value == pytest.approx(1 / 3)
    assert result.lost.value == pytest.approx(10 / 16_000)
    assert result.verdict.passed
    assert ifl.studies.advantage(result)["classical"].beaten
    assert len(result.plot().patches) == 6
    assert result.plot_matrix().images[0].get_array()[0, 1] == 1010 / 8000
    total = result + analyze(f"{HEADER}\n{ROWS.replace('8000', '9000')}")
    assert total.success.value == pytest.approx(2 / 17)
    assert "scatter more than shot noise" in str(total)
    ifl.save(total, "total.json")
    assert ifl.load("total.json") == total
    assert json.loads((tmp_path / "total.json").read_text())["version"] == 2
    with pytest.raises(ValueError, match="same counts"):
        result + result


def test_what_the_sheet_cannot_support_is_left_out_with_the_reason(analyze):
    result = analyze("absorber,trials,report 0,report 1\n0,800,100,100\n1,800,100,100")
    assert result.verdict is None
    for name in ("false_report", "absorbed", "lost", "bright", "detection_efficiency"):
        assert math.isnan(getattr(result, name).value)
    assert (result.no_click.value, result.no_click.expected) == pytest.approx((3 / 4, 3 / 4))
    assert result.agrees
    assert "No batch is for the case empty" in str(result)
    assert "Absorptions were not counted" in str(result)
    assert len(result.plot().patches) == 3
    with pytest.raises(ValueError, match="needs counts for every"):
        ifl.studies.advantage(result)


def test_a_missing_hypothesis_narrows_the_analytic_rates_too(analyze):
    with pytest.warns(UserWarning, match="No batch has the absorber 1"):
        result = analyze(
            "absorber,trials,report 0\n0,800,200\nempty,800,0", protocols.elitzur_vaidman(PAIR)
        )
    assert (result.success.value, result.success.expected) == pytest.approx((1 / 4, 1 / 4))
    assert result.verdict is None


def test_the_empty_sheet_is_read_back_with_names_and_decoys(analyze, tmp_path):
    device = Device.from_patterns(
        2, {"=both": (0, 1)}, None, [(1,)], True, path_names=["up", "down"]
    )
    strategy = protocols.cascade(device)
    ifl.optics.mesh(strategy, device).write_empty_sheet("blank.csv", batches=2)
    text = (tmp_path / "blank.csv").read_text("utf-8")
    with pytest.raises(ValueError, match="no counts follow"):
        analyze(text, strategy, device)
    for counts in ("1600,100,,", "1600,8,,", "1600,4,,"):
        text = text.replace(",,,,", f",{counts}", 1)
    with pytest.warns(UserWarning, match="no counts in lines 5, 6, 7"):
        result = analyze(text, strategy, device)
    assert (result.success.value, result.decoy_reports[1,].value) == (1 / 16, 0.005)
    assert result.false_report.value == pytest.approx(0.0075)


@pytest.mark.filterwarnings("ignore:.*a point is taken")
@pytest.mark.parametrize(
    "text",
    [
        "Run 7\nAbsorber;Heralds;Report_1;REPORT 0\n0;8.000;990;1.000\n1;8.000;1.000;990",
        '# absorber,trials,report 0,report 1\n0,"8,000",1e3,990\n1.0,8 000,990,1000.0',
        "absorber\ttrials\treport0\treport1\n0\t8000.000\t1000.000\t990.000\n1\t8000.000\t990.000\t1000.000",
        "absorber,trials,report 0,report 1,no click\n0,8000,1000,990,6010\n1,8000,990,1000,6010",
    ],
)
def test_the_ways_to_write_the_same_counts(text, analyze):
    assert analyze(text).table[:, :2].tolist() == [[1000, 990], [990, 1000]]


def test_a_workbook_like_the_published_cascade(tmp_path):
    """One pattern, its absorptions counted, and no empty runs: an efficiency, but no verdict."""
    book = openpyxl.Workbook()
    book.active.append(["notes"])
    sheet = book.create_sheet("counts")
    for row in [
        ["absorber", "trials", "report 0+1", "absorbed"],
        *[["0+1", 1600, 100.0, 1000]] * 3,
    ]:
        sheet.append(row)
    book.save(tmp_path / "counts.xlsx")
    device = Device.from_patterns(2, [(0, 1)], reference_rail=True)
    result = ifl.optics.analyze(protocols.cascade(device), device, tmp_path / "counts.xlsx")
    efficiency = result.detection_efficiency
    assert (efficiency.value, efficiency.expected) == pytest.approx((1 / 11, 1 / 11))
    assert result.verdict is None


def test_detectors_are_named_and_added(analyze):
    text = "where,n,A,B,C,time\n0,80,4,6,9,1\n1,80,5,5,10,2"
    said = {"where": "absorber", "n": "trials", "A": "report 0", "B": "report 0", "C": "report 1"}
    with pytest.warns(UserWarning, match="'time' is not used"):
        assert analyze(text, columns=said).success.value == 1 / 8


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("0,100,60,50,0,0", "line 5: it counts 110 clicks in 100 trials"),
        ("0,0,0,0,0,0", "line 5: it counts 0 clicks in 0 trials"),
        ("0,100,-3,5,0,0", "line 5: '-3' under 'report 0' is negative"),
        ("0,100,2.5,5,0,0", "line 5: '2.5' .* is no whole number"),
        ("0,100,12%,5,0,0", "line 5: '12%' .* is no whole number"),
        ("0,100,1,5,,0", "line 5: '' under 'bright' is empty"),
        ("2,100,1,5,0,0", "line 5: '2' is no hypothesis"),
        ("0+1,100,1,5,0,0", "line 5: '0.1' is no hypothesis"),
        ("total,100,1,5,0,0", "line 5: 'total' is no hypothesis"),
        (",100,1,5,0,0", "line 5: '' is no hypothesis"),
        ("0,1,000,1,5,0,0", "line 5: it has more cells"),
    ],
)
def test_a_bad_row_is_refused_with_its_line(row, cause, analyze):
    with pytest.raises(ValueError, match=cause):
        analyze(f"{HEADER}\n{ROWS}\n{row}")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("trials", "seconds", "'trials' is missing"),
        ("report 1", "D1", "'report 1' is missing"),
        ("report 1", "report 5", "'5' is no hypothesis"),
        ("report 1", "report 0", "repeats another column"),
        ("bright", "brigth", "looks like 'bright'"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*is not used")
def test_a_bad_header_is_refused(old, new, cause, analyze):
    with pytest.raises(ValueError, match=cause):
        analyze(f"{HEADER.replace(old, new)}\n{ROWS}")


def test_a_single_empty_batch_is_taken_to_drift_like_the_rest(analyze):
    rows = "".join(f"0,10000,{n},0\n1,10000,0,{n}\n" for n in (1700, 2300) * 5)
    result = analyze(f"absorber,trials,report 0,report 1\n{rows}empty,10000,1700,1700")
    assert result.false_report.high > 0.4
    assert not result.verdict.passed


def test_a_short_batch_is_pointed_out_and_kept(analyze):
    with pytest.warns(UserWarning, match="far fewer photons .* in line 8"):
        result = analyze(f"{HEADER}\n{ROWS}\n{ROWS}\n0,8000,100,100,200,400")
    assert result.table[0].sum() == 24_000
    assert "line 8" in str(result)


def test_rows_that_were_pasted_twice_are_pointed_out(analyze):
    result = analyze(f"{HEADER}\n{ROWS}\n{ROWS}")
    assert "lines 5, 6 repeat earlier ones exactly" in str(result)
    assert result.table.sum() == 48_000


@pytest.mark.parametrize("trials", [30, 500, 20_000])
def test_rows_that_repeat_by_chance_are_not(trials, analyze):
    clicks = np.random.default_rng(trials).binomial(trials, 0.25, 200)
    assert len(set(clicks)) < len(clicks)
    rows = "".join(f"{case},{trials},{n},0\n" for n in clicks for case in (0, 1))
    assert "repeat" not in str(analyze("absorber,trials,report 0,report 1\n" + rows))


def test_the_command(analyze, capsys):
    analyze(f"{HEADER.replace('trials', 'N')}\n{ROWS}", columns={"N": "trials"})
    line = "analyze multiport counts.csv --paths 2 --out r.json --plot r.png --advantage --json"
    assert main([*line.split(), "--column", "N=trials"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert (found["success"]["value"], found["advantage"]["classical"]["beaten"]) == (1 / 8, True)
    assert main(["show", "r.json"]) == 0
    assert "per heralded photon" in capsys.readouterr().out
    assert main(line.split()) == 2
    assert '--column "HEADING=trials"' in capsys.readouterr().err


@pytest.mark.parametrize("row", ["100,100,900,0", "100,100,0,900"])
def test_bright_and_absorbed_counts_must_fit_into_the_trials_too(row, analyze):
    with pytest.raises(ValueError, match="1,100 clicks in 1,000 trials"):
        analyze(f"{HEADER}\n0,1000,{row}")
