"""The default run, neighbours and all, on inputs of the accuracy benchmark."""

from nsht import Settings, load_scan, reconstruct
from phantoms import SCHEMES, fibre_scores, mrtrix_fod, reporting_phantom
from phantoms.fibercup import fibercup_scores

FOD = Settings(outputs=("fod",))


def test_a_clinical_scan_of_the_isbi_phantom_is_ahead_of_mrtrix(phantom_folder, mrtrix):
    phantom = reporting_phantom("isbi")
    scan = phantom.scan(SCHEMES["30 at b=1000"])
    ours = fibre_scores(phantom, reconstruct(scan, FOD)["fod"])
    peer = mrtrix_fod(scan, phantom.head, phantom.scored)
    theirs = fibre_scores(phantom, peer, phantom.scored & phantom.isotropic)
    print(f"ours: {ours}\nMRtrix3: {theirs}")
    assert ours.right >= theirs.right
    assert ours.crossings >= theirs.crossings + 5
    assert ours.angle <= 0.85 * theirs.angle
    assert ours.isotropic < 0.2


def test_the_fibercups_faint_fibres_stay_single(scans):
    """MRtrix3 splits 2.0%, and is 12.0° off."""
    folder = scans / "fibercup"
    fod = reconstruct(load_scan(folder / "acq-1_b-650.nii.gz"), FOD)["fod"]
    split, angle = fibercup_scores(folder, fod)
    assert split < 2
    assert angle < 12
