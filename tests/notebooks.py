"""Running the course's notebooks. ``python -m tests.notebooks`` stores their outputs anew."""

import base64
import html
import io
import math
import re
import sys
from pathlib import Path

import nbformat
import numpy as np
from nbclient import NotebookClient
from PIL import Image

FOLDER = Path(__file__).parents[1] / "tutorials"
NOTEBOOKS = sorted(FOLDER.glob("*.ipynb"))
NUMBER = re.compile(r"[-+]?\d[\d,]*\.?\d*(?:e[-+]?\d+)?")


def executed(file):
    """Standard error is dropped, since it holds progress bars and paths of the machine."""
    notebook = nbformat.read(file, as_version=4)
    metadata = nbformat.from_dict(notebook.metadata)
    options = {"record_timing": False, "coalesce_streams": True}
    NotebookClient(notebook, resources={"metadata": {"path": FOLDER}}, **options).execute()
    notebook.metadata = metadata
    for cell in (each for each in notebook.cells if "outputs" in each):
        cell.outputs = [output for output in cell.outputs if output.get("name") != "stderr"]
    return notebook


def stale_cells(stored, fresh):
    """Return the numbers of the cells whose stored outputs are not what they now give.

    A cell with the tag "varies" samples, or shows one of several equally good solutions. So another
    processor may change its numbers a little, and its pictures.
    """
    found = []
    for number, (old, new) in enumerate(zip(stored.cells, fresh.cells, strict=True)):
        varies = "varies" in old.metadata.get("tags", ())
        before, after = (list(_parts(cell)) for cell in (old, new))
        if [kind for kind, _ in before] != [kind for kind, _ in after] or not all(
            _is_same(kind, one, other, varies)
            for (kind, one), (_, other) in zip(before, after, strict=True)
        ):
            found.append(number)
    return found


def _parts(cell):
    for output in cell.get("outputs", ()):
        data = output.get("data", {"text/plain": output.get("text")})
        kind = next(each for each in ("image/png", "text/html", "text/plain") if each in data)
        yield kind, data[kind]


def _is_same(kind, old, new, varies):
    if kind == "image/png":
        return varies or np.abs(_thumbnail(old) - _thumbnail(new)).mean() < 2
    if "<iframe" in old:
        return _page(old) == _page(new)
    words = [re.sub(r"[\s-]+", "", NUMBER.sub("#", each)) for each in (old, new)]
    pairs = zip(NUMBER.findall(old), NUMBER.findall(new), strict=False)
    return words[0] == words[1] and all(_is_near(*pair, varies) for pair in pairs)


def _is_near(old, new, varies):
    one, other = (float(each.replace(",", "")) for each in (old, new))
    if varies:
        return math.isclose(one, other, rel_tol=0.2, abs_tol=0.02 if abs(one) < 1 else 5)
    digits = len(old.partition(".")[2])
    return math.isclose(one, other, abs_tol=1e-7 + (1.01 * 10**-digits if digits else 0))


def _thumbnail(encoded):
    picture = Image.open(io.BytesIO(base64.b64decode(encoded))).convert("L")
    return np.array(picture.resize((24, 12), Image.Resampling.BOX), dtype=float)


def _page(frame):
    """The page's script and words. Its amplitudes may round either way."""
    start, data, end = re.split(r'id="data">(.*?)</script>', html.unescape(frame), maxsplit=1)
    return start, set(re.findall(r'"(.*?)"', data)), end


if __name__ == "__main__":
    for file in map(Path, sys.argv[1:] or NOTEBOOKS):
        nbformat.write(executed(file), file)
