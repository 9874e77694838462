"""Small simulated BIDS datasets, and a way to watch a batch as it runs."""

import json
import time

import nibabel
import numpy as np

from nsht.cli.main import run
from nsht.formats.save_scan import save_scan
from nsht.sampling.rings import RingScheme
from nsht.scan.scan import Scan
from nsht.simulation.phantom import make_phantom

SHAPE = (16, 16, 4)
QUICK = ["--lambda", "0", "--outputs", "gfa"]


def add_scan(root, name, *, seed=0, snr=30, lmax=4):
    """Writes the scan called ``name`` where BIDS puts it, and returns its image's path."""
    table = RingScheme(2000, (lmax,)).table(baselines=3)
    phantom = make_phantom(table, shape=SHAPE, snr=snr, seed=seed)
    folders = [part for part in name.split("_") if part.startswith(("sub-", "ses-"))]
    path = root.joinpath(*folders, "dwi", f"{name}_dwi.nii.gz")
    for earlier in path.parent.glob(f"{name}_dwi.*"):
        earlier.unlink()
    save_scan(Scan(phantom.data, phantom.affine, table), path)
    (root / "dataset_description.json").write_text(json.dumps({"Name": "Phantoms"}))
    return path


def add_mask(folder, name, inside):
    """A mask on the scans' grid that holds the voxels ``inside``, such as np.s_[4:9]."""
    grid = make_phantom(RingScheme(2000, (2,)).table(), shape=SHAPE)
    mask = np.zeros(SHAPE, np.uint8)
    mask[inside] = 1
    folder.mkdir(parents=True, exist_ok=True)
    nibabel.save(nibabel.Nifti1Image(mask, grid.affine), folder / f"{name}_mask.nii.gz")
    return mask > 0


def batch(folder, *options):
    return run(["batch", str(folder / "raw"), "-o", str(folder / "out"), *options])


def snapshot(folder):
    """Tells whether any of the scans' files has been written again."""
    files = (path for path in folder.glob("out/sub-*/**/*") if path.is_file())
    return {path.name: path.stat().st_mtime_ns for path in files}


def rewritten(folder, before):
    return {name[:6] for name, date in snapshot(folder).items() if before.get(name) != date}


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
