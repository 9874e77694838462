"""Every choice that shapes a reconstruction, with its default."""

import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from numbers import Real
from typing import Any

from nsht.arguments import public
from nsht.calibration.given_response import GivenResponse
from nsht.calibration.sigma import NoiseChoices
from nsht.corrections.chain import Choices, volume_numbers
from nsht.errors import NSHTError
from nsht.reconstruction.outputs import OUTPUTS
from nsht.sampling.directions import HIGHEST_LMAX

METHODS = ("auto", "nsht", "ls")
SWITCHES = ("auto", "on", "off")
NOISES = ("auto", "rician", "gaussian")
MOST_COILS = 256


@public
@dataclass(frozen=True, kw_only=True)
class Settings:
    """How to reconstruct.

    Attributes:
        method: "nsht" for the ring transforms, "ls" for least squares, "auto" to choose.
        lmax: One band-limit that caps every shell, one for each shell used, or None to choose.
        shells: The b-values of the shells to use, or None for all.
        lambda_angular: A number on the paper's scale, "gfa" for the paper's per-voxel rule, or
            "auto" for the prior that tunes itself to the scan.
        lambda_radial: The radial weight beside a numeric or "gfa" ``lambda_angular``, on the
            paper's scale; None is no radial penalty.
        denoise: Whether to remove the bias of Rician or non-central chi noise.
        sigma: The noise level in the scan's intensity units, "auto" to take the scan's noise map
            or estimate one level, or "voxel" for the paper's per-voxel update.
        coils: 1 for Rician noise, else the number of coils in a sum of squares.
        mask: "auto" for the scan's own mask or else an automatic one, "none" for every voxel.
        outputs: The maps to compute.
        align: Whether to undo motion and eddy currents and replace lost slices: "on", "off", or
            "auto" for only with the automatic λ. Any other λ is the paper's method on the scan
            as it is.
        repair: Whether to do without blank, dark and mislabelled volumes, and even out gains and
            drift: "on", "off", or "auto" for with the automatic λ or with alignment.
        neighbours: Whether to pool the evidence of nearby voxels: "on", "off", or "auto" for only
            with the automatic λ.
        noise: "rician" for magnitudes, which have a noise floor, "gaussian" for real values, which
            have none, or "auto" to tell from the scan.
        exclude_volumes: Volumes not to use, counted from 0.
        response: One fibre's signal for the fibre ODF, or None to learn it from the scan. Name an
            earlier result, its response.txt, or a file from MRtrix3. It is read at once.
    """

    method: str = "auto"
    lmax: int | tuple[int, ...] | None = None
    shells: tuple[float, ...] | None = None
    lambda_angular: float | str = "auto"
    lambda_radial: float | None = None
    denoise: bool = True
    sigma: float | str = "auto"
    coils: int = 1
    mask: str = "auto"
    outputs: tuple[str, ...] = tuple(name for name, output in OUTPUTS.items() if output.default)
    align: str = "auto"
    repair: str = "auto"
    neighbours: str = "auto"
    noise: str = "auto"
    exclude_volumes: tuple[int, ...] = ()
    response: GivenResponse | str | os.PathLike[str] | None = None

    def __post_init__(self) -> None:
        _word("The method", self.method, METHODS)
        _word("The mask", self.mask, ("auto", "none"))
        for name in ("align", "repair", "neighbours"):
            # ``correct`` takes True and False for these.
            if isinstance(switch := getattr(self, name), bool):
                object.__setattr__(self, name, "on" if switch else "off")
            _word(name, getattr(self, name), SWITCHES)
        _word("The noise", self.noise, NOISES)
        if self.denoise not in (True, False):
            raise NSHTError(f"denoise must be True or False, not {self.denoise!r}.")
        tidy: dict[str, Any] = {
            "denoise": bool(self.denoise),
            "coils": _coils(self.coils),
            "outputs": _outputs(self.outputs),
            "exclude_volumes": volume_numbers(self.exclude_volumes),
        }
        if self.response is not None:
            tidy["response"] = GivenResponse.of(getattr(self.response, "report", self.response))
        if self.lmax is not None:
            limits = tuple(map(_band_limit, _several("L", self.lmax)))
            tidy["lmax"] = limits[0] if len(limits) == 1 else limits
        if self.shells is not None:
            tidy["shells"] = tuple(_number("A shell", b) for b in _several("shells", self.shells))
        if self.lambda_angular not in ("auto", "gfa"):
            tidy["lambda_angular"] = _number("λ", self.lambda_angular, ", 'gfa' or 'auto'")
        if self.lambda_radial is not None:
            tidy["lambda_radial"] = _number("The radial λ", self.lambda_radial)
        if self.sigma not in ("auto", "voxel"):
            tidy["sigma"] = _number("σ", self.sigma, ", 'voxel' or 'auto'")
            if not tidy["sigma"]:
                raise NSHTError("σ must be above 0. For noise-free data, turn denoising off.")
        for name, value in tidy.items():
            object.__setattr__(self, name, value)

    @property
    def corrections(self) -> Choices:
        """What is to be done to the scan before it is fitted, with "auto" settled."""
        automatic = self.lambda_angular == "auto"
        align = _switched_on(self.align, automatic)
        pool = _switched_on(self.neighbours, automatic)
        return Choices(
            exclude_volumes=self.exclude_volumes,
            repair=_switched_on(self.repair, automatic or align),
            align=align,
            # The pooled scan is the same under every λ.
            neighbours=self.noise_choices._replace(automatic=True) if pool else None,
            keep_floor=pool and not self.denoise,
        )

    @property
    def noise_choices(self) -> NoiseChoices:
        return NoiseChoices(self.sigma, self.coils, self.noise, self.lambda_angular == "auto")

    def to_dict(self) -> dict[str, Any]:
        """Plain values for JSON."""
        values = {k: list(v) if isinstance(v, tuple) else v for k, v in asdict(self).items()}
        return {**values, "response": self.response and GivenResponse.of(self.response).to_dict()}

    @classmethod
    @public
    def from_dict(cls, values: Mapping[str, Any]) -> "Settings":
        """The inverse of ``to_dict``; a missing key takes its default."""
        if unknown := sorted(set(values) - {field.name for field in fields(cls)}):
            raise NSHTError(f"Unknown settings: {', '.join(unknown)}. Is a newer version needed?")
        return cls(**values)


def _word(name: str, value: object, choices: tuple[str, ...]) -> None:
    if value not in choices:
        raise NSHTError(f"{name} must be one of {', '.join(choices)}, not {value!r}.")


def _switched_on(switch: str, by_default: bool) -> bool:
    return by_default if switch == "auto" else switch == "on"


def _number(name: str, value: Any, alternatives: str = "") -> float:
    if not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise NSHTError(f"{name} must be a number of 0 or more{alternatives}, not {value!r}.")
    return float(value)


def _several(name: str, value: Any) -> tuple[Any, ...]:
    values = (
        tuple(value) if isinstance(value, Iterable) and not isinstance(value, str) else (value,)
    )
    if not values:
        raise NSHTError(f"Give at least one value for {name}.")
    return values


def _band_limit(value: Any) -> int:
    if value not in range(0, HIGHEST_LMAX + 1, 2):
        raise NSHTError(f"L must be an even number from 0 to {HIGHEST_LMAX}, not {value!r}.")
    return int(value)


def _coils(value: Any) -> int:
    if value not in range(1, MOST_COILS + 1):
        raise NSHTError(f"Coils must be a whole number from 1 to {MOST_COILS}, not {value!r}.")
    return int(value)


def _outputs(value: Any) -> tuple[str, ...]:
    names = _several("outputs", value)
    for name in names:
        _word("An output", name, tuple(OUTPUTS))
    return tuple(name for name in OUTPUTS if name in names)
