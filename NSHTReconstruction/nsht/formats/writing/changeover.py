"""Giving a set of new files their names, so that a kill at any step leaves one whole set.

A set lies in one folder, and its last file marks it as whole. The earlier set is first linked into
a hidden folder. Its last file then goes first, and the new last file comes last. As long as that
name is free, the hidden folder holds the set that counts.
"""

import json
import os
import shutil
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from nsht.formats.writing.stamps import bears_stamp, stamp_of

_JOURNAL = ".incoming.json"


def hidden(last: Path, role: str) -> Path:
    """A set's "lock" file, or its folder of "partial" or "earlier" files."""
    if last.name == "report.json":
        return last.with_name(f".nsht-{role}")
    return last.with_name(f".nsht-{role}.{zlib.crc32(os.fsencode(last.name.casefold())):08x}")


def whole_copy(last: Path) -> Path:
    """A set's last file, or the earlier set's if a changeover was cut short."""
    earlier = hidden(last, "earlier") / last.name
    return earlier if not os.path.exists(last) and os.path.isfile(earlier) else last


def change_over(staged: Mapping[Path, Path], superseded: Iterable[Path]) -> None:
    """Move each staged file to its name and delete the superseded ones. Call ``recover`` after."""
    *_, last = staged
    names = dict.fromkeys([last, *staged, *superseded])
    if len(names) > 1:
        replaced = [path for path in names if path.exists()]
        backup = hidden(last, "partial") / "earlier"
        backup.mkdir()
        for path in replaced:
            _duplicate(path, backup / path.name)
        journal = {path.name: stamp_of(source) for path, source in staged.items()}
        (backup / _JOURNAL).write_text(json.dumps(journal))
        os.replace(backup, hidden(last, "earlier"))
        for path in replaced:
            path.unlink()
    for path, source in staged.items():
        os.replace(source, path)


def recover(last: Path) -> None:
    """Undo a changeover that did not reach its last file, and remove the hidden folders."""
    partial, earlier = hidden(last, "partial"), hidden(last, "earlier")
    shutil.rmtree(partial, ignore_errors=True)
    if not earlier.is_dir():
        return
    if not last.exists():
        for path in _arrived(earlier):
            path.unlink()
        for kept in sorted(earlier.iterdir(), key=lambda path: path.name == last.name):
            path = last.with_name(kept.name)
            if kept not in _journals(earlier) and not os.path.lexists(path):
                _duplicate(kept, path)
    # Renamed first, so that a half-deleted copy is never taken for the earlier set.
    with suppress(OSError):
        os.replace(earlier, partial)
    shutil.rmtree(partial, ignore_errors=True)


def _journals(earlier: Path) -> tuple[Path, Path]:
    """Ours, and version 0.1's plain list of names."""
    return earlier / _JOURNAL, earlier / "incoming"


def _arrived(earlier: Path) -> list[Path]:
    """The new files that had got their names, and have not been changed since."""
    journal, plain = _journals(earlier)
    present = sorted(earlier.parent.iterdir())
    with suppress(OSError, ValueError, TypeError, RecursionError):
        if not journal.exists():
            return [path for path in present if path.name in plain.read_text().split()]
        stamps = dict(json.loads(journal.read_text()))
        return [p for p in present if p.name in stamps and bears_stamp(p, stamps[p.name])]
    return []


def _duplicate(source: Path, target: Path) -> None:
    """A second name for a file, or a copy where the file system has no hard links."""
    if source.is_symlink():
        # A relative link would lead nowhere from another folder.
        source = source.resolve()
    try:
        os.link(source, target)
    except OSError:
        shutil.copy2(source, target)
