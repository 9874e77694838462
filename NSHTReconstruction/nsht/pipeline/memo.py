"""Keeps what was learned from a scan for as long as the scan lives."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast
from weakref import WeakKeyDictionary

from nsht.pipeline.scan import Scan

_Function = TypeVar("_Function", bound=Callable[..., Any])
_KEPT_PER_SCAN = 8


def per_scan(function: _Function) -> _Function:
    """Cache ``function(scan, *hashable arguments)``. Its result must not refer to the scan."""
    caches: WeakKeyDictionary[Scan, dict[Hashable, Any]] = WeakKeyDictionary()

    @functools.wraps(function)
    def cached(scan: Scan, *arguments: Hashable) -> Any:
        known = caches.get(scan, {})
        if arguments not in known:
            # Replaced whole, so that threads need no lock.
            recent = list(known.items())[1 - _KEPT_PER_SCAN :]
            known = caches[scan] = dict([*recent, (arguments, function(scan, *arguments))])
        return known[arguments]

    return cast(_Function, cached)
