"""Warnings and errors whose remedy is data, so that each front can word it in its own terms."""

from collections.abc import Callable
from typing import Any, NamedTuple

# Where a front's name for an option is not simply the option's own.
_FLAGS = {"b_max": "--bmax", "repetition_time": "--tr", "bval": "--bval and --bvec"}
_KEYWORDS = {"from_format": "format", "bval": "bval=... and bvec"}


class Remedy(NamedTuple):
    """Set an ``option``, named by its Python keyword, to ``value``.

    ``value`` is None where only the user can know it, and True for a switch. Every front words a
    remedy as a command that begins in lower case, such as "give --b-scaling no".
    """

    option: str
    value: str | bool | None = None


def on_the_command_line(remedy: Remedy) -> str:
    flag = _FLAGS.get(remedy.option, f"--{remedy.option.replace('_', '-')}")
    return f"give {flag} {remedy.value}" if isinstance(remedy.value, str) else f"give {flag}"


def in_python(remedy: Remedy) -> str:
    keyword = _KEYWORDS.get(remedy.option, remedy.option)
    return f"pass {keyword}={'...' if remedy.value is None else repr(remedy.value)}"


class Message(str):
    """Text and remedies in reading order. As a string it is worded for the command line.

    Formatting a message into another string keeps its words but loses its remedies, so nest it
    instead: ``Message(f"{path}: ", message)``.
    """

    parts: tuple[str | Remedy, ...]

    def __new__(cls, *parts: str | Remedy) -> "Message":
        flat = tuple(
            piece for part in parts for piece in (part.parts if isinstance(part, cls) else [part])
        )
        message = super().__new__(cls, _joined(flat, on_the_command_line))
        message.parts = flat
        return message

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return tuple(part for part in self.parts if isinstance(part, Remedy))

    def worded(self, wording: Callable[[Remedy], str]) -> str:
        return _joined(self.parts, wording)

    def to_json(self) -> list[Any]:
        return [list(part) if isinstance(part, Remedy) else part for part in self.parts]

    @classmethod
    def from_json(cls, stored: str | list[Any]) -> "Message":
        """The inverse of ``to_json``. Plain text is a message without remedies."""
        parts = [stored] if isinstance(stored, str) else stored
        return cls(*(part if isinstance(part, str) else Remedy(*part) for part in parts))


def _joined(parts: tuple[str | Remedy, ...], wording: Callable[[Remedy], str]) -> str:
    text = ""
    for part in parts:
        if isinstance(part, Remedy):
            part = wording(part)
            if not text or text.endswith(". "):
                part = part[0].upper() + part[1:]
        text += part
    return text


def volumes_named(volumes: Any) -> str:
    """Such as "Volumes 3, 7 (counting from 0)"."""
    listed = ", ".join(map(str, volumes[:6])) + (" and more" if len(volumes) > 6 else "")
    return f"Volume{'s' if len(volumes) > 1 else ''} {listed} (counting from 0)"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"
