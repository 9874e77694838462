"""What a run did and why, as ``report.json`` holds it."""

from collections.abc import Iterator
from typing import Any

from nsht import __version__
from nsht.calibration.sigma import ASSUMED_SNR
from nsht.odf.tensor import tensor_shells
from nsht.prior.estimator import PriorEstimator
from nsht.reconstruction.model import Model
from nsht.reconstruction.outputs import OUTPUTS
from nsht.reconstruction.result import FORMAT_VERSION

# This many times the usual λ leaves an ODF all but round.
_FAR_TOO_SMOOTH = 300
# Of the tissue. Noise alone shows a direction in under 1%, and the spinal cord's scans in over 4%.
_LEAST_VISIBLE = 0.02


def report_of(model: Model) -> dict[str, Any]:
    settings, plan, layout = model.settings, model.plan, model.plan.layout
    sigma = model.sigma if model.uses_noise or not isinstance(settings.sigma, str) else None
    response = model.response if model.deconvolves else None
    corrections = dict(model.calibration.corrections or {})
    of_corrections = corrections.pop("warnings", [])
    return {
        "format_version": FORMAT_VERSION,
        "software": f"nsht {__version__}",
        "method": plan.method,
        "reason": plan.reason,
        "regulariser": {"auto": "prior", "gfa": "gfa"}.get(str(settings.lambda_angular), "fixed"),
        "shells": [
            {"b": round(shell.b, 2), "count": len(shell.volumes), "lmax": limit}
            for shell, limit in zip(layout.shells, layout.limits, strict=True)
        ],
        "tensor_shells": _tensor_shells(model),
        "baselines": len(model.scan.gradients.baselines),
        "lmax": layout.lmax,
        "radial_order": layout.radial.order if layout.radial else None,
        "zeta": layout.radial.zeta if layout.radial else None,
        "sigma": sigma.value if sigma and sigma.known else None,
        "sigma_source": sigma.source if sigma else "not needed",
        "noise": sigma.kind if sigma else None,
        "already_denoised": bool(sigma and sigma.already_denoised),
        "denoised": model.denoiser is not None,
        "response": None if response is None else response.tolist(),
        "diffusion_scale": model.estimator.scale
        if isinstance(model.estimator, PriorEstimator)
        else None,
        "basis": "mrtrix3",
        "frame": "RAS",
        "corrections": corrections or None,
        "settings": settings.to_dict(),
        "warnings": [*model.scan.warnings, *of_corrections, *plan.warnings, *_warnings(model)],
    }


def _tensor_shells(model: Model) -> list[float] | None:
    if not any(OUTPUTS[name].from_tensor for name in model.settings.outputs):
        return None
    return [round(shell.b, 2) for shell in tensor_shells(model.plan.layout.shells)]


def _warnings(model: Model) -> Iterator[str]:
    settings, layout = model.settings, model.plan.layout
    if model.uses_noise:
        yield from model.sigma.doubts()
        if not model.sigma.known:
            off = ", and denoising is off" if settings.denoise and not model.denoiser else ""
            yield f"Without σ, an SNR of {ASSUMED_SNR} is assumed{off}."
    if settings.lambda_radial and settings.lambda_angular == "auto":
        yield "The radial λ is not used, because the angular λ is automatic."
    elif settings.lambda_radial and not layout.radial:
        yield "The radial λ is not used, because there is one shell."
    usual, weight = layout.usual_lambda, settings.lambda_angular
    if not isinstance(weight, str) and weight > _FAR_TOO_SMOOTH * usual:
        yield (
            f"λ={weight:g} smooths away nearly all anisotropy. For this method and scan, "
            f"about {usual:.0e} is usual."
        )
    if model.deconvolves and model.response is None:
        yield "No fibres were found to learn a response from; a typical one is used."
    if settings.response is not None and not model.deconvolves:
        yield "The response is not used, because the fibre ODF is not among the outputs."
    if settings.lambda_angular == "auto" and layout.lmax:
        yield from _faintness(model)


def _faintness(model: Model) -> Iterator[str]:
    """Why a picture will be round or empty, if it will."""
    shown = model.calibration.visibility(model.plan, model.sigma, model.denoiser)
    if shown and shown.fod < _LEAST_VISIBLE:
        yield (
            f"Anisotropy is too faint to tell from the noise: under {_LEAST_VISIBLE:.0%} of the "
            "tissue shows a direction, and the rest has round or no glyphs. It needs larger "
            "voxels, more directions or another b-value."
        )
    elif shown and shown.odf < shown.fod / 2 and not model.deconvolves:
        yield (
            "Anisotropy is too faint for the diffusion ODF, which is all but round here and has "
            "few peaks. The fibre ODF shows the directions."
        )
