"""On phantoms that nothing was tuned on, beside MRtrix3's own pipeline."""

import numpy as np
import pytest

import nsht
from phantoms import REPORTING, SCHEMES, reporting_phantom, tract_scores
from phantoms.tracking import tckgen_streamlines

COUNT = 1000


@pytest.mark.parametrize("name", REPORTING)
def test_more_streamlines_are_valid_and_they_fill_the_white_matter_alone(name, request, mrtrix):
    """iFOD2 is far below SD_STREAM and slow, so it is left to the benchmark."""
    if name == "isbi":
        request.getfixturevalue("phantom_folder")
    phantom = reporting_phantom(name)
    scan = phantom.scan(SCHEMES["30 at b=1000"])
    result = nsht.reconstruct(scan, nsht.Settings(outputs=("fod",)))
    valid, bundles = tract_scores(
        phantom, nsht.track(result, seed=phantom.white_matter, count=COUNT)
    )
    peer = tract_scores(phantom, tckgen_streamlines(phantom, scan, "SD_STREAM", COUNT))
    assert valid >= peer[0] + 12 and bundles >= peer[1]

    unseeded = nsht.track(result, count=5000)
    assert np.mean(unseeded.sampled(phantom.fibre_mask, phantom.affine)) > 0.98
    assert unseeded.visited(phantom.shape, phantom.affine)[phantom.white_matter].mean() > 0.98
