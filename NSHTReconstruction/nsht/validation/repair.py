"""The experiment on faults: how near a corrected scan of the phantom comes to a still one."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from nsht.reconstruction.run import reconstruct
from nsht.reconstruction.settings import Settings
from nsht.sampling.directions import axis_angles
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.simulation.artefacts import Faults
from nsht.simulation.phantom import DEFAULT_SNR, make_phantom
from nsht.validation.experiments import Experiment
from nsht.validation.records import Record, select
from nsht.validation.trial import FOUR_SHELLS, ONE_SHELL

FAULTS = Faults(motion=3, eddy=1.5, lost_slices=1 / 70)
SCHEMES = (ONE_SHELL, FOUR_SHELLS)
STILL, AS_SCANNED, CORRECTED = "still", "as scanned", "corrected"


def repair_experiments() -> Iterator[Experiment]:
    return (partial(_repair, scheme) for scheme in SCHEMES)


def _repair(scheme: RingScheme) -> Iterator[Record]:
    """``x`` is the head's furthest movement, in mm and degrees."""
    table = scheme.table(baselines=1)
    still, moved = make_phantom(table), make_phantom(table, faults=FAULTS)
    single = still.fibres.any(axis=-1).sum(axis=-1) == 1
    record = partial(
        Record,
        "repair",
        shells=len(scheme.lmax),
        tissue="phantom",
        x=FAULTS.motion,
        snr=DEFAULT_SNR,
    )
    for method, phantom in ((STILL, still), (AS_SCANNED, moved), (CORRECTED, moved)):
        settings = Settings(outputs=("peaks",), align="off" if method == AS_SCANNED else "auto")
        result = reconstruct(Scan(phantom.data, phantom.affine, table), settings)
        angles = axis_angles(result["peaks"][single][:, :3], still.fibres.sum(axis=-2)[single])
        yield record("peak error", float(angles.mean()), method)
    assert moved.artefacts
    lost = set(map(tuple, np.argwhere(moved.artefacts.kept < 1).tolist()))
    found = set(map(tuple, result.report["corrections"]["alignment"]["lost_slices"]))
    yield record("lost slices found", len(found & lost) / len(lost), CORRECTED)
    yield record("false lost slices", float(len(found - lost)), CORRECTED)


def repair_headline(records: list[Record]) -> list[str]:
    """For the records of one scheme."""
    values = {(r.measure, r.method): r.value for r in select(records, experiment="repair")}
    if not values:
        return []
    errors = [f"{way} {values['peak error', way]:.1f}°" for way in (STILL, AS_SCANNED, CORRECTED)]
    return [
        f"with motion, eddy currents and lost slices: mean peak error\n  {', '.join(errors)}; "
        f"{values['lost slices found', CORRECTED]:.0%} of lost slices found, "
        f"{values['false lost slices', CORRECTED]:.0f} falsely"
    ]
