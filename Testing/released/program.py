"""A program written against release 0.1.0. It must keep working as it is: never edit it."""

import numpy as np

import nsht


def scan_on(gradients):
    """Two crossing tensors that turn from voxel to voxel, with a fixed pattern for noise."""
    turn = np.linspace(0, 3, 24).reshape(4, 3, 2)
    first = np.stack([np.cos(turn), np.sin(turn), 0 * turn], axis=-1)
    second = np.stack([0.6 * np.sin(turn), 0.6 * np.cos(turn), 0.8 + 0 * turn], axis=-1)
    signal = sum(
        500 * np.exp(-gradients.bvals * (3e-4 + 14e-4 * (axes @ gradients.directions.T) ** 2))
        for axes in (first, second)
    )
    steps = np.arange(signal.size).reshape(signal.shape) ** 2.0
    data = np.hypot(signal + 28 * np.sin(steps), 28 * np.cos(0.7 * steps))
    return nsht.Scan(data, np.diag([2.0, 2, 2, 1]), gradients)


def paper_maps(folder):
    """The paper's methods on both of its schemes, each saved and read again."""
    maps = {}
    for preset in "paper-45", "paper-94":
        protocol = nsht.design_protocol(preset=preset)
        nsht.save_protocol(protocol, folder / f"{preset}.json")
        nsht.save_scan(
            scan_on(nsht.load_protocol(folder / f"{preset}.json").gradients),
            folder / f"{preset}.nii.gz",
        )
        scan = nsht.load_scan(folder / f"{preset}.nii.gz")
        assert nsht.summarise(scan)["scheme"]["exact"]
        for label, options in {
            "plain": {"lambda_angular": 0, "denoise": False},
            "denoised": {"lambda_angular": 0.01, "sigma": 20},
            "by-gfa": {"lambda_angular": "gfa", "sigma": 20},
            "least-squares": {"lambda_angular": 1e-7, "method": "ls", "denoise": False},
        }.items():
            place = folder / f"{preset}-{label}"
            nsht.save_result(nsht.reconstruct(scan, nsht.Settings(mask="none", **options)), place)
            result = nsht.load_result(place)
            for name in "signal", "odf", "gfa":
                maps[f"{preset} {label} {name}"] = result[name][:, 0, 0]
    nsht.render(result, folder / "odfs.png", plane="axial", size=100)
    return maps
