"""The default's error on the reporting phantoms, over that of the paper's method at its best."""

import sys
from pathlib import Path

import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1]))

from nsht import Settings
from nsht.calibration.calibration import Calibration
from nsht.corrections.chain import apply_corrections
from nsht.reconstruction.model import Model
from nsht.work import working
from phantoms import REPORTING, SCHEMES, coefficient_error, reporting_phantom

SNR, TARGET = 20, 0.55
ANGULAR = 10 ** np.arange(-3.25, -1.4, 0.25)
RADIAL = (0, 1e-4, 1e-3, 1e-2, 1e-1)


def error(phantom, calibration, settings):
    with working() as work:
        model = Model(apply_corrections(calibration, settings.corrections, work), settings)
    found = model.fit(np.argwhere(phantom.white_matter), ["signal"])["signal"]
    signal = np.zeros((*phantom.shape, found.shape[1]), np.float32)
    signal[phantom.white_matter] = found
    return coefficient_error(phantom, calibration.plan().layout, signal)


def errors(phantom, table):
    """Of the paper's method, denoised with the true σ and tuned by the truth; and of ours."""
    calibration = Calibration(phantom.scan(table, SNR))
    paper = min(
        error(phantom, calibration, Settings(lambda_angular=a, lambda_radial=r, sigma=1000 / SNR))
        for a in ANGULAR
        for r in (RADIAL if len(table.shells) > 1 else [None])
    )
    alone, pooled = (error(phantom, calibration, Settings(neighbours=n)) for n in ("off", "auto"))
    return paper, alone, pooled


def main():
    print(f"{'':26}{'Paper':>8}{'Alone':>8}{'Default':>8}{'Ratio':>7}")
    for name in REPORTING:
        for scheme in "45-sample ring", "94-sample ring":
            paper, alone, pooled = errors(reporting_phantom(name), SCHEMES[scheme])
            verdict = f"{TARGET} {'met' if pooled <= TARGET * paper else 'MISSED'}"
            figures = f"{paper:8.4f}{alone:8.4f}{pooled:8.4f}{pooled / paper:7.3f}"
            print(f"{name:8}{scheme:18}{figures}  {verdict}", flush=True)


if __name__ == "__main__":
    main()
