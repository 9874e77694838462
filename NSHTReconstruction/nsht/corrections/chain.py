"""The corrections in their order: a scan's calibration in, the corrected scan's out."""

from collections.abc import Iterable
from dataclasses import asdict, dataclass
from numbers import Integral
from typing import Any

from nsht.calibration.calibration import Calibration
from nsht.calibration.sigma import NoiseChoices
from nsht.corrections.repair import plan_repair
from nsht.corrections.volumes import with_predictions
from nsht.corrections.weighting import evened, uneven_note, uneven_shells
from nsht.errors import NSHTError
from nsht.work import Work

# Roughly the time of each step, over that of the fit.
_ALIGNING, _POOLING = 2.0, 1.5


@dataclass(frozen=True, kw_only=True)
class Choices:
    """All that decides a corrected scan, so it can key a cache. ``Choices()`` changes nothing.

    Attributes:
        exclude_volumes: Volumes that the user wants left out, counted from 0.
        repair: Whether to do without bad volumes, and even out gains and drift.
        align: Whether to undo motion and eddy currents, and replace lost slices.
        neighbours: What is known of the noise, if neighbouring voxels are to be pooled.
        keep_floor: Whether pooling leaves the noise floor as it is.
    """

    exclude_volumes: tuple[int, ...] = ()
    repair: bool = False
    align: bool = False
    neighbours: NoiseChoices | None = None
    keep_floor: bool = False

    @property
    def share_of_run(self) -> float:
        """Roughly how much of a whole reconstruction's time these take, for progress bars."""
        steps = _ALIGNING * self.align + _POOLING * bool(self.neighbours)
        return steps / (steps + 1)


def volume_numbers(value: Any) -> tuple[int, ...]:
    """What a user gave for ``exclude_volumes``, checked and in order."""
    listed = () if value is None else tuple(value) if isinstance(value, Iterable) else (value,)
    for volume in listed:
        if not isinstance(volume, Integral) or isinstance(volume, bool) or int(volume) < 0:
            raise NSHTError(f"Volumes are named by whole numbers from 0, not {value!r}.")
    return tuple(sorted(set(map(int, listed))))


def apply_corrections(calibration: Calibration, choices: Choices, work: Work) -> Calibration:
    """The calibration of the corrected scan, whose ``corrections`` record what was done.

    The scan that came in is never changed. The corrected one has the same grid, and its volumes
    keep their numbers: one that is left out stays, as a volume of no shell. It is the very same
    scan if nothing had to change. The record has plain values for each step, or None for a step
    that was not chosen, and the steps' ``warnings``. Bad volumes are named even if not repaired.
    """
    if not choices.neighbours:
        return correct_volumes(calibration, choices, work)
    middle = _ALIGNING / (_ALIGNING + _POOLING) if choices.align else 0.02
    calibration = correct_volumes(calibration, choices, work.part(0, middle))
    return with_neighbours(calibration, choices, work.part(middle, 1))


def with_neighbours(corrected: Calibration, choices: Choices, work: Work) -> Calibration:
    """The last step of ``apply_corrections``, and the only one that depends on the noise."""
    if not choices.neighbours:
        return corrected
    from nsht.corrections.neighbours import pool_neighbours

    sigma = corrected.sigma(choices.neighbours)
    pooled, pooling = pool_neighbours(corrected, sigma, work, remove_floor=not choices.keep_floor)
    work.report(1)
    return pooled.recording({**(corrected.corrections or {}), "neighbours": asdict(pooling)})


def correct_volumes(calibration: Calibration, choices: Choices, work: Work) -> Calibration:
    """The steps of ``apply_corrections`` before neighbours are pooled."""
    given = calibration.scan

    def owned() -> bool:
        """Whether the voxels are a step's float32 copy, in which the next may work."""
        return calibration.scan.data is not given.data

    repair = plan_repair(calibration, choices.exclude_volumes, choices.repair)
    record: dict[str, Any] = {**repair.record(), "alignment": None, "neighbours": None}
    record["warnings"] = list(repair.warnings())
    calibration = calibration.of(repair.carried_out(given, work.part(0, 0.02)))
    table = calibration.scan.gradients
    if uneven := uneven_shells(table):
        record["warnings"] += [uneven_note(table, shell, choices.repair) for shell in uneven]
        if choices.repair:
            calibration = calibration.of(evened(calibration, work.part(0.02, 0.02)))
    if choices.align:
        from nsht.corrections.alignment import align

        scan, alignment = align(calibration, work.part(0.02, 0.98), overwrite=owned())
        record["alignment"] = alignment.to_dict()
        if alignment.outcome == "untrusted":
            record["warnings"].append(alignment.reason)
        calibration = calibration.of(scan)
    if repair.predicted:
        scan = with_predictions(
            calibration, given.gradients, repair.predicted, work.part(0.98, 1), owned()
        )
        calibration = calibration.of(scan)
    work.report(1)
    return calibration.recording(record)
