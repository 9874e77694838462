"""The one family of errors that a user can cause."""

import importlib
from types import ModuleType

from nsht.messages import Message, Remedy


class NSHTError(Exception):
    """Bad input or settings. The message is one line that names the cause and the remedy."""

    def __init__(self, *parts: str | Remedy) -> None:
        self.message = Message(
            *(part if isinstance(part, str | Remedy) else str(part) for part in parts)
        )
        super().__init__(self.message)


class CancelledError(NSHTError):
    """The caller asked a run to stop."""


class MissingPackageError(NSHTError):
    """An optional package is needed; ``package`` is its name for pip."""

    def __init__(self, message: str, package: str = "") -> None:
        super().__init__(message)
        self.package = package


def require(module: str, package: str, purpose: str) -> ModuleType:
    """Import a module that may be absent, as most are inside Slicer."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise MissingPackageError(
            f"{purpose} needs the Python package '{package}'. Install it: pip install {package}",
            package,
        ) from error
