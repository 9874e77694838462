"""Which files were read, so that the writer can leave them alone."""

import functools
import os
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar, cast

_Loader = TypeVar("_Loader", bound=Callable[..., Any])
_notes: ContextVar[tuple[set[Path], ...]] = ContextVar("notes", default=())
# DICOM files often have no suffix, or end in the last number of their UID.
_SCANNER_SUFFIX = re.compile(r"(\.(dcm|dicom|ima|par|rec|\d+))?", re.I)


@contextmanager
def noting_inputs(*, apart: bool = False) -> Iterator[set[Path]]:
    """Collect what this thread reads. Until the block ends, the writer replaces none of it.

    Any block round this one learns of it too, unless this is ``apart``.
    """
    read: set[Path] = set()
    token = _notes.set((read,) if apart else (*_notes.get(), read))
    try:
        yield read
    finally:
        _notes.reset(token)


def note_inputs(paths: Iterable[str | os.PathLike[str]]) -> None:
    """Count these as read. A folder stands for the scanner's files in it."""
    real = [Path(os.path.realpath(path)) for path in paths]
    for read in _notes.get():
        read.update(real)


def remembers_inputs(load: _Loader) -> _Loader:
    """Put what a loader reads into the ``inputs`` of the dataclass that it returns."""

    @functools.wraps(load)
    def remembering(*arguments: Any, **keywords: Any) -> Any:
        with noting_inputs() as read:
            loaded = load(*arguments, **keywords)
        return replace(loaded, inputs=frozenset(read))

    return cast(_Loader, remembering)


def is_input(path: Path, inputs: Iterable[Path]) -> bool:
    """Whether an existing file is, under any name, among ``inputs`` or those noted so far."""
    real = Path(os.path.realpath(path))
    for source in set(inputs).union(*_notes.get()):
        if os.path.isdir(source):
            above = {*real.parents, *path.absolute().parents}
            if any(_same(folder, source) for folder in above) and _is_from_a_scanner(real):
                return True
        elif _same(real, source):
            return True
    return False


def _same(first: Path, second: Path) -> bool:
    with suppress(OSError):
        status = first.stat()
        # Some network drives give every file the number 0.
        if status.st_ino:
            return os.path.samestat(status, second.stat())
    return os.path.realpath(first) == os.path.realpath(second)


def _is_from_a_scanner(path: Path) -> bool:
    with suppress(OSError), path.open("rb") as stream:
        if stream.read(132)[128:] == b"DICM":
            return True
    return bool(_SCANNER_SUFFIX.fullmatch(path.suffix))
