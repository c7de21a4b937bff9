"""From a sheet of counts to a result."""

import warnings
from collections.abc import Mapping

from qiskit_ifloc._disk import FilePath
from qiskit_ifloc.execution.results.laboratory.measured import Measured
from qiskit_ifloc.io.lab.counts import CountSheet
from qiskit_ifloc.model import Device, Strategy
from qiskit_ifloc.model.evaluation.evaluator import check_size
from qiskit_ifloc.model.strategy import check_fit


def analyze(
    strategy: Strategy,
    device: Device,
    path: FilePath,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | None = None,
) -> Measured:
    r"""Read a laboratory's counts into a :class:`~.execution.Result`, with a rate ``no_click`` too.

    A rate that the sheet cannot support is NaN, and ``notes`` gives the reason.

    Args:
        strategy: The apparatus that was built.
        device: The object under test.
        path: The sheet, with a row for each batch. :meth:`Mesh.write_empty_sheet` starts one.
        columns: What some headings mean, such as ``{"D2": "report 1"}``. Columns with the same
            meaning are added.
        sheet: The worksheet, in a workbook that has several.

    Raises:
        ValueError: If the file cannot be understood. The message names the place and the remedy.

    Example:
        >>> import qiskit_ifloc as ifl
        >>> from pathlib import Path
        >>> _ = Path("counts.csv").write_text("absorber,trials,report 0\n0,1000,240\nempty,1000,3")
        >>> bomb = ifl.Device.multipath(2, priors=[1, 0])
        >>> result = ifl.optics.analyze(ifl.protocols.elitzur_vaidman(bomb), bomb, "counts.csv")
        >>> result.success.value, result.verdict.passed
        (0.24, True)
    """
    check_fit(strategy, device)
    check_size(strategy, device)
    counts = CountSheet(path, strategy, device, columns or {}, sheet)
    result = Measured.of(strategy, device, counts.batches, tuple(counts.remarks))
    if result._lacking[0]:
        warnings.warn(f"{path}: {result._reasons()[0]}", stacklevel=2)
    return result
