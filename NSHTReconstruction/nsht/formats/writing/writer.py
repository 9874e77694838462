"""The one writer. It loses nothing, and never leaves half a file under a real name.

An existing file is replaced only with ``force``, only if ``may_replace`` allows it, and never if it
is an input. ``may_replace`` is left out for a name that the user gave outright. For a name that we
chose, it says whether the file there is one that we wrote.
"""

import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from nsht.errors import NSHTError
from nsht.formats.inputs import is_input
from nsht.formats.opening import PathLike
from nsht.formats.writing.changeover import change_over, hidden, recover
from nsht.formats.writing.lock import LockedError, locked
from nsht.messages import Remedy

Content = bytes | Callable[[BinaryIO], None]
MayReplace = Callable[[Path], bool]
_reserved: ContextVar[frozenset[Path]] = ContextVar("reserved", default=frozenset())


class NeedsForceError(NSHTError):
    """Nothing but the lack of ``force`` stands in the way, so a dialog may ask for it."""


def write_file(
    path: PathLike, content: Content, *, force: bool = False, inputs: Collection[Path] = ()
) -> None:
    """Write one file that the user named. See ``write_files``."""
    write_files({Path(path): content}, force=force, inputs=inputs)


def write_files(
    contents: Mapping[Path, Content],
    *,
    force: bool = False,
    inputs: Collection[Path] = (),
    may_replace: MayReplace | None = None,
    superseded: Collection[Path] = (),
) -> None:
    """Write files that belong together: in each folder, all of them or none.

    Args:
        contents: For each file, bytes or a function that writes to a stream. They are called in
            order. The last file marks the set as whole. Missing folders are made.
        force: Whether existing files may be replaced at all.
        inputs: What the content was made from, such as ``scan.inputs``. All that a command has
            read counts as well, without being named here.
        may_replace: Whether an existing file is ours; by default the user named them all.
        superseded: Files of the earlier set that go with it, unless they are inputs.
    """
    sets = _by_folder(contents)
    with ExitStack() as stack:
        for paths in sets:
            stack.enter_context(reserving(paths[-1]))
        _check(contents, force, inputs, may_replace)
        staged: dict[Path, Path] = {}
        for paths in sets:
            stack.enter_context(_reporting(paths[-1]))
            stack.callback(recover, paths[-1])
            folder = hidden(paths[-1], "partial")
            folder.mkdir()
            for path in paths:
                staged[path] = folder / f"{len(staged)}.partial"
                with open(staged[path], "xb") as stream:
                    write_content(stream, contents[path])
        # Writing takes time, in which a file may have come.
        _check(contents, force, inputs, may_replace)
        gone = [path for path in superseded if not is_input(path, inputs)]
        for paths in sets:
            beside = [path for path in gone if path.parent == paths[-1].parent]
            change_over({path: staged[path] for path in paths}, beside)


def check_writable(
    paths: Iterable[PathLike],
    *,
    force: bool = False,
    inputs: Collection[Path] = (),
    may_replace: MayReplace | None = None,
) -> None:
    """Fail now, before any long work, if ``write_files`` would refuse these files."""
    for together in _by_folder(map(Path, paths)):
        with reserving(together[-1]):
            _check(together, force, inputs, may_replace)


@contextmanager
def reserving(last: Path) -> Iterator[None]:
    """Keep other runs from writing the set that ends in this file, and tidy up after a killed one.

    Hold it for a whole run: this thread may still write the set meanwhile.
    """
    _check_place(last)
    real = Path(os.path.realpath(last.parent), last.name)
    if real in _reserved.get():
        yield
        return
    with ExitStack() as stack:
        with _reporting(last):
            stack.enter_context(_making(last.parent))
            stack.enter_context(locked(hidden(real, "lock")))
            recover(last)
        stack.callback(_reserved.reset, _reserved.set(_reserved.get() | {real}))
        yield


def write_content(stream: BinaryIO, content: Content) -> None:
    if callable(content):
        content(stream)
    else:
        stream.write(content)


def _by_folder(paths: Iterable[Path]) -> list[list[Path]]:
    sets: dict[Path, list[Path]] = {}
    for path in paths:
        sets.setdefault(path.parent, []).append(path)
    return list(sets.values())


def _check(
    paths: Collection[Path], force: bool, inputs: Collection[Path], may_replace: MayReplace | None
) -> None:
    places = [Path(os.path.realpath(path.parent), path.name) for path in paths]
    for path, place in zip(paths, places, strict=True):
        _check_place(path)
        if places.count(place) > 1:
            raise NSHTError(f"{path} is named for two files. Choose another name for one.")
    taken = [path for path in paths if os.path.lexists(path)]
    for path in taken:
        if is_input(path, inputs):
            raise NSHTError(f"{path} is an input, so it is never replaced. Choose another place.")
    for path in taken:
        if may_replace and not may_replace(path):
            raise NSHTError(
                f"{path} already exists, and is not as nsht wrote it, so it is never replaced. "
                "Move it away, or choose another place."
            )
    if taken and not force:
        raise NeedsForceError(
            f"{taken[-1]} already exists. Choose another name, or ",
            Remedy("force", True),
            " to replace it.",
        )


def _check_place(path: Path) -> None:
    if os.path.isdir(path):
        raise NSHTError(f"{path} is a folder. Give the name of a file.")
    if os.path.exists(path) and not os.path.isfile(path):
        raise NSHTError(f"{path} is not an ordinary file. Choose another name.")
    parent = next((up for up in path.absolute().parents if os.path.lexists(up)), None)
    if parent is None:
        raise NSHTError(f"The drive of {path} does not exist. Choose another place.")
    if not os.path.isdir(parent):
        raise NSHTError(f"{parent} is a file, not a folder. Choose another place.")
    if not os.access(parent, os.W_OK | os.X_OK):
        raise NSHTError(f"No permission to write in {parent}. Choose another folder.")


@contextmanager
def _making(folder: Path) -> Iterator[None]:
    """Make a folder and those above it, and remove them again if they stay empty."""
    missing = [path for path in (folder, *folder.parents) if not os.path.exists(path)]
    try:
        if missing:
            folder.mkdir(parents=True, exist_ok=True)
        yield
    finally:
        for path in missing:
            with suppress(OSError):
                path.rmdir()


@contextmanager
def _reporting(target: Path) -> Iterator[None]:
    try:
        yield
    except LockedError as error:
        raise NSHTError(
            f"Another run is writing {target}. Wait for it to end, or choose another place."
        ) from error
    except OSError as error:
        raise NSHTError(
            f"Cannot write {target}: {error.strerror or error}. Nothing was replaced. "
            "Make room there, or choose another place."
        ) from error
