"""Writes series of one file a slice, tag by tag in Siemens's or GE's manner."""

import struct

import numpy as np

TO_LPS = np.diag([-1.0, -1.0, 1.0, 1.0])


def element(tag, kind, value):
    if not isinstance(value, bytes):
        words = [value] if isinstance(value, str) else [f"{v:.10g}" for v in np.ravel(value)]
        value = "\\".join(words).encode()
    value += (b"\0" if kind == "UI" else b" ") * (len(value) % 2)
    length = struct.pack("<2xI" if kind == "OW" else "<H", len(value))
    return struct.pack("<HH", *divmod(tag, 0x10000)) + kind.encode() + length + value


def write_series(small, number, images, vectors=None, tags=None, ge=False):
    """``images`` are (volume, slice) pairs, and ``tags`` replace or add elements."""
    folder, affine = small.folder / "dicom", TO_LPS @ small.affine
    folder.mkdir(exist_ok=True)
    sizes = np.linalg.norm(affine[:3, :3], axis=0)
    for volume, k in images:
        instance = 4 * volume + k + 1
        direction = TO_LPS[:3, :3] @ (small.world if vectors is None else vectors)[volume]
        elements = [
            (0x00020000, "UL", struct.pack("<I", 28)),
            (0x00020010, "UI", "1.2.840.10008.1.2.1"),
            (0x00080008, "CS", "ORIGINAL\\PRIMARY\\M\\NONE"),
            (0x00080018, "UI", f"1.2.{number}.{instance}"),
            (0x00080060, "CS", "MR"),
            (0x00080070, "LO", "SIEMENS"),
            (0x00180050, "DS", sizes[2]),
            (0x00185100, "CS", "HFS"),
            (0x00190010, "LO", "SIEMENS MR HEADER"),
            (0x0019100C, "IS", small.bvals[volume]),
            (0x0019100E, "FD", direction.astype("<f8").tobytes()),
            (0x0020000E, "UI", f"1.2.{number}"),
            (0x00200011, "IS", number),
            (0x00200013, "IS", instance),
            (0x00200032, "DS", affine[:3] @ [0, 0, k, 1]),
            (0x00200037, "DS", (affine[:3, :2] / sizes[:2]).T),
            (0x00280010, "US", struct.pack("<H", small.data.shape[1])),
            (0x00280011, "US", struct.pack("<H", small.data.shape[0])),
            (0x00280030, "DS", sizes[1::-1]),
            (0x00280100, "US", struct.pack("<H", 16)),
            (0x00280103, "US", struct.pack("<H", 1)),
            (0x7FE00010, "OW", small.data[:, :, k, volume].astype("<i2").tobytes("F")),
        ]
        if ge:
            elements = [entry for entry in elements if entry[0] >> 16 != 0x19] + [
                *((0x001910BB + axis, "DS", small.world[volume, axis]) for axis in range(3)),
                (0x00431039, "IS", [small.bvals[volume], 8, 0, 0]),
            ]
        by_tag = {tag: rest for tag, *rest in elements} | (tags or {})
        elements = [(tag, *by_tag[tag]) for tag in sorted(by_tag)]
        content = bytes(128) + b"DICM" + b"".join(element(*entry) for entry in elements)
        (folder / f"{number}-{volume}-{k}").write_bytes(content)
    return folder


def all_but(*missing):
    return [image for image in np.ndindex(13, 4) if image not in missing]
