"""The process that reconstructs one scan: a pickled Job in, one line of JSON out."""

import _thread
import json
import os
import pickle
import signal
import sys
import threading
from dataclasses import replace

import numpy as np

from nsht.cohort import derivatives
from nsht.cohort.job import Job
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.glyphs.picture import picture_bytes, render
from nsht.glyphs.shapes import GLYPHS
from nsht.reconstruction.run import correct_and_fit
from nsht.work import working

_PLANES = ("axial", "coronal")
_PIXELS_PER_VOXEL, _SMALLEST_PICTURE, _LARGEST_PICTURE = 20, 320, 1400
_HEARTBEAT_SECONDS = 0.2


def process(job: Job) -> derivatives.Report:
    # Taken first: an input that changes during the run must look changed afterwards.
    fingerprint = job.fingerprint()
    settings = job.recipe.settings
    series = job.source.series()
    files = {role: [each[role] for each in series] for role in series[0]} | job.recipe.files
    scan = load_scan(**files, **job.recipe.reading)  # type: ignore[arg-type]
    scan = replace(scan, warnings=(*job.source.warnings, *scan.warnings))
    for_picture = ("baseline",) if set(GLYPHS) & set(settings.outputs) else ("baseline", "odf")
    with working(job.threads) as work:
        outputs = (*settings.outputs, *for_picture)
        model, result = correct_and_fit(scan, replace(settings, outputs=outputs), work)
    size = int(np.clip(_PIXELS_PER_VOXEL * max(scan.shape), _SMALLEST_PICTURE, _LARGEST_PICTURE))
    pictures = {
        plane: picture_bytes(render(result, plane=plane, size=size), ".jpg") for plane in _PLANES
    }
    sigma = model.sigma
    facts = {
        "fingerprint": fingerprint,
        "shape": list(scan.shape),
        "voxel_size": scan.voxel_size.round(4).tolist(),
        "sigma": sigma.value if sigma.known else None,
        "snr": sigma.snr(model.calibration.survey),
    }
    return derivatives.save(job, result, pictures, facts)


def _beat(finished: threading.Event) -> None:
    """Writes empty lines, and stops the work once nobody is left to read them."""
    try:
        while not finished.wait(_HEARTBEAT_SECONDS):
            os.write(sys.stdout.fileno(), b"\n")
    except OSError:
        _thread.interrupt_main()


def main() -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.default_int_handler)
    job = pickle.load(sys.stdin.buffer)
    finished = threading.Event()
    heart = threading.Thread(target=_beat, args=[finished])
    heart.start()
    answer: dict[str, object]
    try:
        answer = {"report": process(job)}
    except NSHTError as error:
        answer = {"error": str(error)}
    except MemoryError:
        answer = {"error": "Out of memory. Ask for fewer outputs, or run fewer scans at once."}
    finally:
        finished.set()
        heart.join()
    print(json.dumps(answer), flush=True)


if __name__ == "__main__":
    main()
