"""The process that reconstructs one scan: a pickled Job in, one line of JSON out.

Before it saves, it asks with a line "?" and waits for a byte. So a batch that has been stopped or
killed, and no longer holds the folder, gets no further result however soon that is ready.
"""

import _thread
import json
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from nsht.cohort import derivatives
from nsht.cohort.fingerprint import fingerprint_of
from nsht.cohort.job import Job
from nsht.cohort.names import PLANES
from nsht.errors import NSHTError
from nsht.formats.load_scan import load_scan
from nsht.formats.reports import Report
from nsht.glyphs.picture import picture_bytes, render
from nsht.glyphs.shapes import GLYPHS
from nsht.reconstruction.run import correct_and_fit
from nsht.work import working

_PIXELS_PER_VOXEL, _SMALLEST_PICTURE, _LARGEST_PICTURE = 20, 320, 1400
_HEARTBEAT_SECONDS = 0.2


def process(job: Job, ask_to_save: Callable[[], None]) -> Report:
    # Taken first: an input that changes during the run must look changed afterwards.
    fingerprint = fingerprint_of(job)
    settings = job.recipe.settings
    scan = load_scan(**job.load_options())
    scan = replace(scan, warnings=(*job.source.warnings, *scan.warnings))
    for_picture = ("baseline",) if set(GLYPHS) & set(settings.outputs) else ("baseline", "odf")
    with working(job.threads) as work:
        outputs = (*settings.outputs, *for_picture)
        model, result = correct_and_fit(scan, replace(settings, outputs=outputs), work)
    size = int(np.clip(_PIXELS_PER_VOXEL * max(scan.shape), _SMALLEST_PICTURE, _LARGEST_PICTURE))
    pictures = {
        plane: picture_bytes(render(result, plane=plane, size=size), ".jpg") for plane in PLANES
    }
    sigma = model.sigma
    facts = {
        "fingerprint": fingerprint,
        "shape": list(scan.shape),
        "voxel_size": scan.voxel_size.round(4).tolist(),
        "sigma": sigma.value if sigma.known else None,
        "snr": sigma.snr(model.calibration.survey),
    }
    ask_to_save()
    return derivatives.save(job, result, pictures, facts)


def _ask_to_save() -> None:
    os.write(sys.stdout.fileno(), b"?\n")
    if not sys.stdin.buffer.read(1):
        raise KeyboardInterrupt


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
        answer = {"report": process(job, _ask_to_save)}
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
