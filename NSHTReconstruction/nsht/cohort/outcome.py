"""How each scan of a cohort stands."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from typing import Any

from nsht.cohort.dataset import BidsScan


class Status(Enum):
    FAILED = "failed"
    OUTDATED = "out of date"
    WAITING = "not run"
    SKIPPED = "skipped"
    DONE = "done"
    KEPT = "already done"


@dataclass(frozen=True)
class Outcome:
    """``report`` is that of the result on disk; ``message`` says what is wrong or worth knowing."""

    source: BidsScan
    status: Status
    report: dict[str, Any] | None = None
    message: str = ""

    @property
    def is_amiss(self) -> bool:
        return self.status in (Status.FAILED, Status.OUTDATED)


def tally(outcomes: Iterable[Outcome]) -> str:
    """Such as "12 scans: 1 failed, 11 done"."""
    counts = Counter(outcome.status for outcome in outcomes)
    parts = (f"{counts[status]} {status.value}" for status in Status if counts[status])
    return f"{counts.total()} scan{'' if counts.total() == 1 else 's'}: {', '.join(parts)}"
