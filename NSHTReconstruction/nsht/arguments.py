"""Turns a wrong argument to a public function into an error that names it."""

import functools
import inspect
import os
import reprlib
import types
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any, TypeVar, cast

import nsht
from nsht.errors import NSHTError
from nsht.messages import in_python

_Public = TypeVar("_Public", bound=Callable[..., Any])
_SYMPTOMS = (TypeError, ValueError, AttributeError, LookupError, ArithmeticError)
# What an annotation stands for, and what it is called in a message.
_KINDS: dict[Any, tuple[Any, str]] = {
    int: (Integral, "a whole number"),
    float: (Real, "a number"),
    bool: (Integral, "True or False"),
    str: (str, "text"),
    type(None): (type(None), "None"),
    os.PathLike: (os.PathLike, "a path"),
    Callable: (Callable, "a function"),
    dict: (Mapping, "a dictionary"),
    Mapping: (Mapping, "a dictionary"),
}
_LISTS = (tuple, list, Sequence, Iterable)


class ArgumentError(NSHTError, TypeError, ValueError):
    """Also Python's own two, which programs may already be catching."""


def public(target: _Public) -> _Public:
    """Mark a function, method or class of the public interface.

    The arguments are held against their annotations only once a call has failed, so whatever
    happens to work is never refused. An error's remedies are also given in Python's terms.
    """
    if isinstance(target, type):
        target.__init__ = public(target.__init__)  # type: ignore[misc]
        return cast(_Public, target)

    @functools.wraps(target)
    def call(*arguments: Any, **keywords: Any) -> Any:
        try:
            return target(*arguments, **keywords)
        except NSHTError as error:
            if remedies := error.message.remedies:
                vars(error)["__notes__"] = [f"In Python: {' or '.join(map(in_python, remedies))}"]
            raise
        except _SYMPTOMS as error:
            if fault := _fault(target, arguments, keywords):
                name = target.__qualname__.removesuffix(".__init__")
                raise ArgumentError(f"{name}: {fault}.") from error
            raise

    return cast(_Public, call)


def _fault(function: Callable[..., Any], arguments: Any, keywords: Any) -> str | None:
    try:
        given = inspect.signature(function).bind(*arguments, **keywords).arguments
    except TypeError as error:
        return str(error)
    hints = typing.get_type_hints(function, localns={n: getattr(nsht, n) for n in nsht.__all__})
    for name, value in given.items():
        if name in hints and not _fits(value, hints[name]):
            return f"{name} must be {_described(hints[name])}, not {reprlib.repr(value)}"
    return None


def _fits(value: Any, hint: Any) -> bool:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (typing.Union, types.UnionType):
        return any(_fits(value, choice) for choice in inner)
    if kind in _LISTS:
        listed = isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping)
        return listed and getattr(value, "ndim", 1) > 0 and all(_fits(v, inner[0]) for v in value)
    if isinstance(value, str) and "\0" in value:
        return False
    return (
        hint is Any or not isinstance(kind, type) or isinstance(value, _KINDS.get(kind, [kind])[0])
    )


def _described(hint: Any) -> str:
    kind, inner = typing.get_origin(hint) or hint, typing.get_args(hint)
    if kind in (typing.Union, types.UnionType):
        return " or ".join(dict.fromkeys(map(_described, inner)))
    if kind in _LISTS:
        return f"a list (each {_described(inner[0])})"
    return _KINDS[kind][1] if kind in _KINDS else f"of type {kind.__name__}"
