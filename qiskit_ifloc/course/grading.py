"""Grading students' notebooks.

Each runs in a kernel of its own, where ``check`` only writes the answer down. The answers are
judged here, so nothing that a notebook prints, stores or redefines can earn it a mark.
"""

import contextlib
import io
import json
import logging
import os
import re
import shutil
import site
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from qiskit_ifloc._disk import FilePath, read_bytes
from qiskit_ifloc._display import Displayed, Table
from qiskit_ifloc._progress import progress
from qiskit_ifloc.course.answers import decode_answer, encode_answer
from qiskit_ifloc.course.checking import CHECKS, judged
from qiskit_ifloc.course.files import FOLDER
from qiskit_ifloc.io.exports import write_csv

_MOST_BYTES, _MOST_TRIES = 64 * 2**20, 3
_FIRST_CELL = """import qiskit_ifloc.course.grading
qiskit_ifloc.course.check = qiskit_ifloc.course.grading.recorder({folder!r})"""


@dataclass(frozen=True)
class Grade:
    """One notebook: whether each of its exercises is right, and what went wrong."""

    student: str
    file: str
    marks: dict[str, bool]
    remarks: list[str]


@dataclass(frozen=True, repr=False)
class Grades(Displayed):
    """A grade for each notebook in a folder."""

    notebooks: list[Grade]

    def to_csv(self, path: FilePath) -> None:
        """Write a row for each notebook, with 1 or 0 under each of its exercises."""
        names = sorted({name for each in self.notebooks for name in each.marks})
        rows = [
            (*_totals(each), *(_mark(each, name) for name in names), " ".join(each.remarks))
            for each in self.notebooks
        ]
        write_csv(path, ("student", "file", "right", "exercises", *names, "remarks"), rows)

    def _table(self) -> Table:
        rows = [tuple(map(str, _totals(each))) for each in self.notebooks]
        unread = [f"{each.file}: {each.remarks[0]}" for each in self.notebooks if not each.marks]
        return Table("Grades", ("student", "file", "right", "exercises"), rows, unread)


def _totals(grade: Grade) -> tuple[str, str, int, int]:
    return grade.student, grade.file, sum(grade.marks.values()), len(grade.marks)


def _mark(grade: Grade, name: str) -> int | None:
    return int(grade.marks[name]) if name in grade.marks else None


def grade(folder: Path, seconds: int) -> Grades:
    """Grade each notebook below a folder. A cell may take so many seconds."""
    try:
        import ipykernel  # noqa: F401
        import nbclient  # noqa: F401
    except ImportError as error:
        raise ValueError(
            f"Grading needs the course extra ({error}): install it with pip install '.[course]' "
            "in a clone of qiskit-ifloc."
        ) from None
    found = (each.relative_to(folder) for each in sorted(folder.rglob("*.ipynb")))
    files = [each for each in found if not any(p.startswith((".", "__")) for p in each.parts)]
    if not files:
        raise ValueError(f"{folder} holds no .ipynb file: name the folder with the notebooks.")
    grades = []
    with progress("Grading", len(files)) as advance:
        for file in files:
            student = file.parts[0] if file.parent.name else file.stem
            grades.append(Grade(student, file.as_posix(), *_graded(folder / file, seconds)))
            advance()
    return Grades(grades)


def recorder(folder: str) -> Any:
    """Return a stand-in for ``check``, which keeps the last answer to each exercise."""

    def check(exercise: str, answer: Any) -> bool:
        if exercise in CHECKS:
            Path(folder, exercise).write_text(json.dumps(encode_answer(answer)), "utf-8")
        return True

    return check


def _graded(file: Path, seconds: int) -> tuple[dict[str, bool], list[str]]:
    try:
        cells = json.loads(read_bytes(file, _MOST_BYTES).decode("utf-8-sig"))["cells"]
        sources = ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return {}, ["This is no notebook that can be read: ask for it again."]
    # A deleted exercise still counts, so a notebook is known by any exercise that it has kept.
    named = re.findall(r"""check\(\s*["'](\w+)\.\d""", "\n".join(sources))
    exercises = sorted(name for name in CHECKS if name.partition(".")[0] in named)
    if not exercises:
        return {}, ["It has no exercise of the course, and was not run."]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        (answers := Path(scratch, "answers")).mkdir()
        remarks = list(_run([_FIRST_CELL.format(folder=str(answers)), *sources], scratch, seconds))
        verdicts = {name: _verdict(name, answers / name) for name in exercises}
    remarks += [f"{name}: {why}" for name, (is_right, why) in verdicts.items() if not is_right]
    return {name: is_right for name, (is_right, _) in verdicts.items()}, remarks


def _verdict(exercise: str, file: Path) -> tuple[bool, str]:
    try:
        answer = decode_answer(json.loads(read_bytes(file, _MOST_BYTES))) if file.exists() else None
        with contextlib.redirect_stdout(io.StringIO()):
            return (False, "no answer.") if answer is None else judged(exercise, answer)
    except Exception as error:  # one student's answer must not stop the grading of the others
        return False, f"that could not be used. {error}"


def _run(sources: list[str], scratch: str, seconds: int) -> Iterator[str]:
    """Run every cell, also past an error. One that hangs or crashes is left out of a new try."""
    from jupyter_client import AsyncKernelManager
    from jupyter_client.kernelspec import KernelSpecManager
    from nbclient import NotebookClient
    from nbformat import v4

    shutil.copytree(FOLDER / "data", Path(scratch, "data"))
    started: list[int] = []
    for _ in range(_MOST_TRIES):
        notebook = v4.new_notebook(cells=list(map(v4.new_code_cell, sources)))
        # With no folder of kernels, the one that is left is this very Python.
        kernel = AsyncKernelManager(kernel_spec_manager=KernelSpecManager(kernel_dirs=[]))
        client = NotebookClient(notebook, kernel, allow_errors=True, shutdown_kernel="immediate")
        client.timeout_func = lambda _: seconds if started[-1] else 600  # ours loads the package
        client.on_cell_start = lambda cell, cell_index: started.append(cell_index)
        client.log = logging.Logger("kernel", logging.CRITICAL)  # its troubles become remarks
        quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
        try:
            client.execute(cwd=scratch, env=_environment(scratch), cleanup_kc=True, **quiet)
        except (TimeoutError, RuntimeError) as error:
            if not started or not started[-1]:
                raise RuntimeError("No kernel started: reinstall ipykernel.") from error
            cause = f"took over {seconds} s" if isinstance(error, TimeoutError) else "crashed"
            yield f"Code cell {started[-1]} {cause}, and was left out."
            sources[started[-1]] = ""
        else:
            yield from islice(_errors(notebook.cells), 1)
            return


def _errors(cells: list[Any]) -> Iterator[str]:
    for number, cell in enumerate(cells):
        for output in (each for each in cell.outputs if each.output_type == "error"):
            yield f"Code cell {number} raised {output.ename}: {output.evalue[:200]}."


def _environment(home: str) -> dict[str, str]:
    """A notebook must neither spend the lecturer's QPU time nor install packages."""
    import matplotlib

    kept = {name: value for name, value in os.environ.items() if not name.startswith("QISKIT_IBM")}
    found = {"PYTHONUSERBASE": site.getuserbase(), "MPLCONFIGDIR": matplotlib.get_cachedir()}
    offline = {"PIP_DRY_RUN": "1", "PIP_NO_INDEX": "1"}
    return kept | found | offline | {"HOME": home, "USERPROFILE": home}
