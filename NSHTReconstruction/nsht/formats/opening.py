"""Opening a user's file, with the operating system's complaints as our errors."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import BufferedReader
from pathlib import Path

from nsht.errors import NSHTError
from nsht.formats.inputs import note_inputs

PathLike = str | os.PathLike[str]


@contextmanager
def reading(path: PathLike) -> Iterator[BufferedReader]:
    """Every input is opened here, and so becomes known to the writer."""
    try:
        if not Path(path).exists():
            raise NSHTError(f"{path} does not exist. Check the name and the folder.")
        # Opening a pipe or a device could wait for ever.
        if not Path(path).is_file():
            raise NSHTError(f"{path} is not a file. Name the file itself.")
        note_inputs([path])
        with open(path, "rb") as stream:
            yield stream
    except OSError as error:
        raise NSHTError(f"Cannot read {path}: {error.strerror or error}.") from error
