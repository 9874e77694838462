import pytest

from nsht.cohort.dataset import find_scans, of_participants
from nsht.errors import NSHTError


def tree(root, *names):
    for name in ("dataset_description.json", *names):
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(name)
    return root


def test_sessions_and_runs_are_found_in_counting_order_and_nothing_else(tmp_path):
    wanted = [
        "sub-2/dwi/sub-2_acq-fast_part-mag",
        "sub-10/ses-a/dwi/sub-10_ses-a_run-2",
        "sub-10/ses-a/dwi/sub-10_ses-a_run-11",
    ]
    root = tree(
        tmp_path / "étude [1]",
        *(f"{name}_dwi.nii.gz" for name in wanted),
        "sub-2/dwi/sub-2_acq-fast_part-phase_dwi.nii.gz",
        "sub-2/dwi/._sub-2_dwi.nii.gz",
        "sub-2/dwi/sub-2_sbref.nii.gz",
        "sub-2/dwi/sub-2_dwi.json",
        "sub-2/anat/sub-2_T1w.nii.gz",
        "derivatives/eddy/sub-2/dwi/sub-2_dwi.nii.gz",
    )
    sources = find_scans(root)
    assert [(source.folder / source.name).as_posix() for source in sources] == wanted
    assert of_participants(sources, ["10"]) == of_participants(sources, ["sub-10"]) == sources[1:]
    with pytest.raises(NSHTError, match="no diffusion scan of sub-1"):
        of_participants(sources, ["1", "2"])


def test_each_table_is_the_nearest_that_applies(tmp_path):
    root = tree(
        tmp_path,
        "dwi.bval",
        "dwi.bvec",
        "acq-other_dwi.bval",
        "sub-1/sub-1_dwi.bvec",
        "sub-1/ses-a/dwi/sub-1_ses-a_run-1_dwi.nii",
        "sub-1/ses-a/dwi/sub-1_ses-a_run-2_dwi.nii",
        "sub-1/ses-a/dwi/sub-1_ses-a_run-2_dwi.bvec",
    )
    first, second = (source.files() for source in find_scans(root))
    assert first["bval"] == second["bval"] == root / "dwi.bval"
    assert first["bvec"] == root / "sub-1/sub-1_dwi.bvec"
    assert second["bvec"] == root / "sub-1/ses-a/dwi/sub-1_ses-a_run-2_dwi.bvec"


@pytest.mark.parametrize(
    ("extra", "message"), [("sub-1/dwi/sub-1_dwi.nii.gz", "Remove one"), ("dwi.bval", r"No \.bvec")]
)
def test_an_ambiguous_or_incomplete_scan_is_explained(tmp_path, extra, message):
    [source] = find_scans(tree(tmp_path, "sub-1/dwi/sub-1_dwi.nii", extra))
    with pytest.raises(NSHTError, match=message):
        source.files()


@pytest.mark.parametrize("name", ["absent", "sub-1"])
def test_a_folder_that_is_no_dataset_is_refused(tmp_path, name):
    with pytest.raises(NSHTError, match="top of a BIDS dataset"):
        find_scans(tree(tmp_path, "sub-1/dwi/sub-1_dwi.nii") / name)
