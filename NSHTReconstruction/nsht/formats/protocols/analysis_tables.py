"""Tables for analysis software: FSL, MRtrix, Camino and NRRD header keys."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from nsht.errors import NSHTError
from nsht.formats import nrrd_gradients, sidecars, tables
from nsht.formats.protocols import vendor
from nsht.formats.protocols.protocol_text import NAME_COMMENT, ProtocolText
from nsht.formats.text import parse_numbers, read_text
from nsht.protocols.protocol import Protocol
from nsht.scan.b_values import WAS_IN_SI_UNITS

# FSL's frame belongs to an image. This is that of a straight axial one, stored as RAS or LAS.
STRAIGHT_IMAGE = np.eye(4)
PROTON_GYROMAGNETIC_RATIO = 2.6752e8

FSL_ENDING = re.compile(r"(^|[._])(bval|bvec)s?(\.(txt|csv|tsv))?$", re.I)
CAMINO_VERSION = re.compile(r"^[ \t]*VERSION\s*:\s*(\w+).*$", re.I | re.M)
NRRD_KEY = re.compile(r"^[ \t]*(DWMRI_[\w-]+)\s*:=(.*)$", re.I | re.M)


def write_fsl(protocol: Protocol, path: Path) -> dict[Path, str]:
    table = protocol.gradients
    stem = re.sub(r"\.(bval|bvec)s?$", "", path.name, flags=re.I)
    bvals, bvecs = tables.fsl_text(
        table.bvals, tables.world_to_fsl(table.directions, STRAIGHT_IMAGE)
    )
    return {path.with_name(f"{stem}.bval"): bvals, path.with_name(f"{stem}.bvec"): bvecs}


def fsl_pair(path: Path) -> tuple[Path, Path]:
    """The .bval and .bvec files, given either."""
    image = path.with_name(f"{FSL_ENDING.sub('', path.name)}.nii")
    find = sidecars.find_shared if image.name == ".nii" else sidecars.find_own
    given = ending[2].lower() if (ending := FSL_ENDING.search(path.name)) else ""
    bval, bvec = (path if kind == given else find(image, kind) for kind in ("bval", "bvec"))
    if bval is None or bvec is None:
        raise NSHTError(
            f"An FSL table is a .bval and a .bvec file of the same name, but {path} has no "
            "partner. Put both in one folder."
        )
    return bval, bvec


def image_of_fsl_table(path: Path) -> Path | None:
    """The NIfTI image that a .bval or .bvec file lies beside, if any."""
    if not FSL_ENDING.search(path.name):
        return None
    # "data" is FSL's own name for the image that goes with bvals and bvecs.
    return sidecars.find_nifti(path.with_name(FSL_ENDING.sub("", path.name) or "data"))


def read_fsl(source: ProtocolText) -> Protocol:
    bval, bvec = fsl_pair(source.path)
    bvals = tables.parse_bvals(read_text(bval), str(bval))
    vectors = tables.fsl_to_world(tables.parse_bvecs(read_text(bvec), str(bvec)), STRAIGHT_IMAGE)
    if len(bvals) != len(vectors):
        raise NSHTError(
            f"{bval} has {len(bvals)} b-values but {bvec} has {len(vectors)} vectors. "
            "Check that they belong together."
        )
    return source.listed_protocol(bvals, vectors)


def write_mrtrix(protocol: Protocol) -> str:
    table = protocol.gradients
    return _name_comment(protocol) + tables.mrtrix_text(table.bvals, table.directions)


def read_mrtrix(source: ProtocolText) -> Protocol:
    return source.listed_protocol(*tables.parse_mrtrix(source.text, str(source.path)))


def write_camino(protocol: Protocol) -> str:
    """In s/m^2 and FSL's frame, as Camino's own converter writes it."""
    table = protocol.gradients
    vectors = tables.world_to_fsl(table.directions, STRAIGHT_IMAGE)
    return "VERSION: BVECTOR\n" + tables.mrtrix_text(np.round(table.bvals * 1e6), vectors)


def read_camino(source: ProtocolText) -> Protocol:
    version = CAMINO_VERSION.search(source.text)
    rows = parse_numbers(CAMINO_VERSION.sub("", source.text), str(source.path))
    kind = version[1].upper() if version else ""
    if kind == "BVECTOR" and rows.shape[1] == 4:
        bvals = rows[:, 3]
    elif kind in ("1", "STEJSKALTANNER") and rows.shape[1] == 7:
        strength, separation, width = source.sane(rows[:, 3:6]).T
        bvals = (PROTON_GYROMAGNETIC_RATIO * strength * width) ** 2 * (separation - width / 3) / 1e6
    else:
        raise NSHTError(
            f"{source.path} is not a Camino scheme, which has 'VERSION: BVECTOR' and 4 columns "
            "or 'VERSION: STEJSKALTANNER' and 7."
        )
    protocol = source.listed_protocol(bvals, tables.fsl_to_world(rows[:, :3], STRAIGHT_IMAGE))
    # Those are Camino's own units.
    return replace(protocol, warnings=tuple(w for w in protocol.warnings if w != WAS_IN_SI_UNITS))


def write_nrrd(protocol: Protocol) -> str:
    lines = [
        "# For a header whose measurement frame and space together make these vectors RAS.",
        "modality:=DWMRI",
        f"DWMRI_b-value:={vendor.console_b(protocol)}",
    ]
    for index, vector in enumerate(vendor.scaled_vectors(protocol)):
        components = " ".join(vendor.decimal(value, 8) for value in vector)
        lines.append(f"DWMRI_gradient_{index:04}:={components}")
    return _name_comment(protocol) + "\n".join(lines) + "\n"


def read_nrrd(source: ProtocolText) -> Protocol:
    """Bare keys, taken as RAS, or a whole header with its frames."""
    name = str(source.path)
    notes: list[str] = []
    if source.text.startswith("NRRD"):
        header = nrrd_gradients.parse_header(source.text, name)
        if table := nrrd_gradients.world_gradients(header, name, notes):
            return source.protocol(*table, notes)
    keys = dict(NRRD_KEY.findall(source.text))
    return source.protocol(*nrrd_gradients.gradients_from_keys(keys, name, notes), notes)


def _name_comment(protocol: Protocol) -> str:
    return f"{NAME_COMMENT}{vendor.plain_name(protocol.name)}\n"
