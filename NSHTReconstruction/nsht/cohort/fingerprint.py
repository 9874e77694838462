"""All that decides a scan's result, and how two such records differ.

An option that was left at its default both times has not changed, even if the default has. So the
command that began a cohort still resumes it after the program has been updated.
"""

import hashlib
import json
from collections.abc import Collection
from pathlib import Path
from typing import Any

from nsht.cohort.job import OWN_MASK, Job
from nsht.errors import NSHTError
from nsht.reconstruction.settings import Settings

Fingerprint = dict[str, Any]

# Raise it whenever the same options come to give other maps. Version 0.1 stored none, and is 1.
_REVISION = 2
_LARGEST_HASHED = 1 << 20
# Beside None and "auto".
_DEFAULTS_OF_REVISION_1 = {
    "denoise": True,
    "coils": 1,
    "outputs": ["signal", "odf", "gfa", "peaks", "colour", "baseline"],
    "compress": True,
}


def fingerprint_of(job: Job) -> Fingerprint:
    """As it comes back from JSON. ``chosen`` are the options that are not at their defaults."""
    recipe = job.recipe
    options = _plain({**recipe.settings.to_dict(), **recipe.reading, "compress": recipe.compress})
    return {
        "revision": _REVISION,
        "options": options,
        "chosen": _chosen(options, _plain({**Settings().to_dict(), "compress": True})),
        "inputs": {role: _stamp(path) for role, path in job.files().items()},
    }


def changes(saved: Fingerprint, wanted: Fingerprint, ignored: Collection[str] = ()) -> list[str]:
    """The options and input files that the user has changed, in words."""
    roles = saved["inputs"] | wanted["inputs"]
    if "revision" in saved:
        chosen = {*saved["chosen"], *wanted["chosen"]}
    else:
        chosen = {*_chosen(saved["options"], _DEFAULTS_OF_REVISION_1), *wanted["chosen"]}
        # It looked for none.
        roles.pop(OWN_MASK, None)
    options = [
        key
        for key in wanted["options"] | saved["options"]
        if key in chosen - set(ignored) and saved["options"].get(key) != wanted["options"].get(key)
    ]
    return options + [
        f"the {role.replace('path', 'image')} file"
        for role in roles
        if saved["inputs"].get(role) != wanted["inputs"].get(role)
    ]


def is_of_this_revision(saved: Fingerprint) -> bool:
    return saved.get("revision") == _REVISION


def _plain(options: dict[str, Any]) -> dict[str, Any]:
    return dict(json.loads(json.dumps(options)))


def _chosen(options: dict[str, Any], defaults: dict[str, Any]) -> list[str]:
    return [
        key
        for key, value in options.items()
        if value not in ([defaults[key]] if key in defaults else [None, "auto"])
    ]


def _stamp(path: Path) -> str:
    """A small file's content, or a large one's size and date: a resume must not read the cohort."""
    try:
        status = path.stat()
        if status.st_size > _LARGEST_HASHED or not path.is_file():
            return f"{status.st_size} bytes, modified {int(status.st_mtime)}"
        return f"sha256 {hashlib.sha256(path.read_bytes()).hexdigest()}"
    except OSError as error:
        raise NSHTError(f"Cannot read {path}: {error.strerror}.") from error
