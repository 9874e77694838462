"""Small simulated BIDS datasets, and a way to watch a batch as it runs."""

import json
import time

from nsht.formats.save_scan import save_scan
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.simulation.phantom import make_phantom


def add_scan(root, name, *, seed=0, snr=30, lmax=4):
    """Writes the scan called ``name`` where BIDS puts it, and returns its image's path."""
    table = RingScheme(2000, (lmax,)).table(baselines=3)
    phantom = make_phantom(table, shape=(16, 16, 4), snr=snr, seed=seed)
    folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    path = root.joinpath(*folders, "dwi", f"{name}_dwi.nii.gz")
    save_scan(Scan(phantom.data, phantom.affine, table), path, force=True)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "Phantoms"}))
    return path


def reports(output):
    """Each finished scan's name, with its report's path."""
    found = sorted(output.rglob("sub-*_report.json"))
    return {path.name.removesuffix("_model-nsht_report.json"): path for path in found}


def wait_for(find, seconds=60):
    deadline = time.monotonic() + seconds
    while not (found := find()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)
    return found


def scan_processes(parent):
    """The processes that the psutil process ``parent`` is running scans in."""
    import psutil

    try:
        return [child for child in parent.children() if "nsht.cohort.worker" in child.cmdline()]
    except psutil.NoSuchProcess:
        return []
