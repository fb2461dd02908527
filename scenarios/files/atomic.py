"""Writes outputs whole or not at all, and never over an input."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from railcap.scenarios.errors import InputError, Problem

PathLike = str | os.PathLike[str]


def refuse_overwriting(output: PathLike, *inputs: PathLike) -> None:
    """Raise InputError when `output` is one of the inputs, holds one, or is a file of an input folder."""
    target = Path(output).resolve()
    for source in (Path(path).resolve() for path in inputs):
        is_table = target.parent == source and target.is_file() and target.suffix in (".csv", ".toml")
        if (
            source.is_relative_to(target)
            or is_table
            or (target.exists() and source.exists() and target.samefile(source))
        ):
            raise InputError(Problem("this would overwrite an input; choose another output", str(output)))


@contextmanager
def atomic_file(path: PathLike) -> Iterator[Path]:
    """Give a temporary path to write to, which replaces `path` only if the block succeeds."""
    target = Path(path)
    if target.is_dir():
        raise InputError(Problem("this is a folder; name a file", str(path)))
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        scratch = Path(tempfile.mkdtemp(prefix=f".{target.name}.", dir=target.parent))
        try:
            yield scratch / target.name
            (scratch / target.name).replace(target)
        finally:
            shutil.rmtree(scratch, ignore_errors=True)
    except OSError as error:
        raise InputError(Problem(f"cannot be written: {error.strerror or error}", str(path))) from error
