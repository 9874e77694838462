"""Writing that never overwrites unasked and never leaves half a file under the real name."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeVar

from nsht.errors import NSHTError
from nsht.formats.opening import PathLike

Content = bytes | Callable[[BinaryIO], None]
_Path = TypeVar("_Path", bound=PathLike)


def write_file(path: PathLike, content: Content, *, force: bool = False) -> None:
    """Write bytes, or what a function writes to a stream. Missing folders are made."""
    write_files({path: content}, force=force)


def write_files(contents: Mapping[_Path, Content], *, force: bool = False) -> None:
    """Write all the files or none. The last one gets its name last."""
    files = {Path(path): content for path, content in contents.items()}
    if not files:
        return
    check_writable(files, force=force)
    partial = {path: _hidden_beside(path, "partial") for path in files}
    with writing(next(iter(files)), {path.parent for path in files}):
        try:
            for path, content in files.items():
                write_new(partial[path], content)
            check_writable(files, force=force)
            _rename_all(partial)
        finally:
            _remove(partial.values())


def check_writable(paths: Iterable[PathLike], *, force: bool = False) -> None:
    """Fail now, before any long work, if these files could not be written."""
    for path in map(Path, paths):
        if os.path.isdir(path):
            raise NSHTError(f"{path} is a folder. Give the name of a file.")
        if os.path.exists(path) and not os.path.isfile(path):
            raise NSHTError(f"{path} is not an ordinary file. Choose another name.")
        if os.path.lexists(path) and not force:
            raise NSHTError(
                f"{path} already exists. Choose another name, or overwrite with --force."
            )
        parent = next(folder for folder in path.absolute().parents if os.path.lexists(folder))
        if not os.path.isdir(parent):
            raise NSHTError(f"{parent} is a file, not a folder. Choose another place.")
        if not os.access(parent, os.W_OK | os.X_OK):
            raise NSHTError(f"No permission to write in {parent}. Choose another folder.")


@contextmanager
def writing(target: Path, folders: Iterable[Path]) -> Iterator[None]:
    """Make the folders, remove them again on failure, and report the failure as our error."""
    ancestry = {path for folder in folders for path in (folder, *folder.parents)}
    missing = sorted(path for path in ancestry if not os.path.exists(path))
    try:
        for folder in missing:
            folder.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException as error:
        for folder in reversed(missing):
            with suppress(OSError):
                folder.rmdir()
        if isinstance(error, OSError):
            raise NSHTError(
                f"Cannot write {target}: {error.strerror or error}. Nothing was replaced. "
                "Make room there, or choose another place."
            ) from error
        raise


def write_new(path: Path, content: Content) -> None:
    with open(path, "xb") as stream:
        if callable(content):
            content(stream)
        else:
            stream.write(content)


def duplicate(source: Path, target: Path) -> None:
    """A second name for a file, or a copy where the file system has no hard links."""
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)


def _hidden_beside(path: Path, role: str) -> Path:
    return path.with_name(f".{path.name[:40]}.{os.urandom(4).hex()}.{role}")


def _rename_all(partial: dict[Path, Path]) -> None:
    earlier = {path: _hidden_beside(path, "earlier") for path in partial if path.exists()}
    started = []
    try:
        for path, backup in earlier.items():
            duplicate(path, backup)
        for path, source in partial.items():
            started.append(path)
            os.replace(source, path)
    except BaseException:
        for path in started:
            if path not in earlier:
                _remove([path])
            elif not partial[path].exists():
                os.replace(earlier[path], path)
        _remove(earlier.values())
        raise
    _remove(earlier.values())


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
