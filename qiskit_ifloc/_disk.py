"""Reading within a size limit, and writing all or nothing."""

import os
import secrets
from pathlib import Path

FilePath = str | os.PathLike[str]


def read_bytes(path: FilePath, most: int) -> bytes:
    """Return a file's contents, or refuse it unread if it is too large."""
    file = Path(path)
    if not file.is_file():
        raise FileNotFoundError(f"There is no file {file}: check its name and folder.")
    if (size := file.stat().st_size) > most:
        raise ValueError(
            f"{file} has {size / 2**20:,.0f} MB, above the limit of {most // 2**20} MB for its "
            "kind: check that it is the right file."
        )
    return file.read_bytes()


def check_writable(path: FilePath) -> Path:
    """Refuse a path that cannot be written, so that no work is done in vain."""
    file = Path(path)
    if file.is_dir():
        raise IsADirectoryError(f"{file} is a folder: name a file.")
    if not file.parent.is_dir():
        raise FileNotFoundError(f"There is no folder {file.parent}: create it first.")
    if not os.access(file.parent, os.W_OK):
        raise PermissionError(f"The folder {file.parent} is not writable: choose another.")
    return file


def write_bytes(path: FilePath, content: bytes) -> None:
    """Write beside the file and then rename, so that a crash leaves the old file whole."""
    file = check_writable(path).resolve()
    draft = file.with_name(f".{file.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as stream:
            stream.write(content)
            stream.flush()
            os.fsync(stream.fileno())
        if file.exists():
            draft.chmod(file.stat().st_mode)
        draft.replace(file)
    finally:
        draft.unlink(missing_ok=True)
