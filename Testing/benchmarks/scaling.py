"""Time and peak memory with default outputs, from a small scan to one of the Human Connectome
Project's size. Needs 12 GB of disk."""

import tempfile
from pathlib import Path

from harness import CORES, NSHT, megabytes, timed, write_scan

CASES = (
    ("small", "one", (128, 128, 18)),
    ("four times that", "one", (128, 128, 72)),
    ("connectome", "connectome", (145, 174, 145)),
)


def main():
    for name, scheme, shape in CASES:
        with tempfile.TemporaryDirectory() as folder:
            scan, out = write_scan(Path(folder, "dwi.nii"), scheme, shape), Path(folder, "out")
            run = timed(
                NSHT,
                "reconstruct",
                scan,
                "-o",
                out,
                "--mask",
                "none",
                "--no-compress",
                "--threads",
                CORES,
            )
            # The pooled copy is as large as the float32 input.
            files = megabytes(scan, scan, *out.iterdir())
            print(
                f"{name:16}{' x '.join(map(str, shape)):18}{run.seconds:7.1f} s  "
                f"peak {run.peak_mb:6.0f} MB, "
                f"input, its copy and outputs {files:6.0f} MB, over {run.peak_mb - files:5.0f} MB",
                flush=True,
            )


if __name__ == "__main__":
    main()
