"""A scan described, for programs and in plain words."""

from typing import Any

from nsht.arguments import public
from nsht.calibration.calibration import Calibration
from nsht.corrections.repair import plan_repair
from nsht.corrections.wording import correction_lines
from nsht.messages import counted
from nsht.reconstruction.settings import Settings
from nsht.scan.scan import Scan

FORMAT_VERSION = 1
METHOD_NAMES = {"nsht": "nSHt", "nspft": "nSPFt", "ls": "least squares"}


@public
def summarise(scan: Scan, settings: Settings | None = None) -> dict[str, Any]:
    """Describe a scan without reconstructing it.

    Args:
        scan: What to describe.
        settings: Only what it says of the noise matters.

    Returns:
        The shells, usable L, scheme, noise level and warnings as plain values, as
        ``nsht info --json`` prints them.
    """
    return summary_of(Calibration(scan), settings or Settings())


def summary_of(calibration: Calibration, settings: Settings) -> dict[str, Any]:
    # L=0 is always possible, so a scan with too few directions is still described.
    plan = calibration.plan(lmax=0)
    if max(plan.supported):
        plan = calibration.plan()
    scan, fix, match = calibration.scan, calibration.table_fix, plan.match
    sigma = calibration.sigma(settings.noise_choices)
    faults = plan_repair(calibration, (), applied=False).warnings("found")
    warnings = [*scan.warnings, *faults, *plan.warnings, *sigma.doubts()]
    warnings += calibration.doubts
    return {
        "format_version": FORMAT_VERSION,
        "shape": list(scan.shape),
        "volumes": len(scan.gradients),
        "voxel_size": scan.voxel_size.round(4).tolist(),
        "baselines": len(scan.gradients.baselines),
        "shells": [
            {
                "b": round(shell.b, 2),
                "count": len(shell.volumes),
                "axes": shell.axis_count,
                "lmax": limit,
                "supported_lmax": supported,
            }
            for shell, limit, supported in zip(
                plan.layout.shells, plan.layout.limits, plan.supported, strict=True
            )
        ],
        "scheme": match
        and {
            "b_max": round(match.scheme.b_max, 2),
            "lmax": list(match.scheme.lmax),
            "exact": bool(match.exact),
            "deviating": [int(volume) for volume in match.deviating],
            "missing": int(match.missing),
            "description": match.description,
        },
        "method": plan.method,
        "sigma": sigma.value if sigma.known else None,
        "sigma_source": sigma.source,
        "noise": sigma.kind,
        "already_denoised": sigma.already_denoised,
        "snr": sigma.snr(calibration.survey),
        "table_fix": fix.name if fix else None,
        "warnings": warnings,
    }


def summary_lines(summary: dict[str, Any]) -> list[str]:
    """The summary without its warnings."""
    grid = " × ".join(map(str, summary["shape"]))
    size = " × ".join(f"{side:.3g}" for side in summary["voxel_size"])
    lines = [
        f"{grid} voxels of {size} mm; {summary['volumes']} volumes, "
        f"{counted(summary['baselines'], 'baseline')}"
    ]
    for shell in summary["shells"]:
        distinct = f" ({shell['axes']} distinct)" if shell["axes"] != shell["count"] else ""
        lines.append(
            f"b={shell['b']:.0f}: {counted(shell['count'], 'direction')}{distinct}, "
            f"up to L={shell['supported_lmax']}"
        )
    scheme = summary["scheme"]["description"] if summary["scheme"] else "not a ring scheme"
    lines.append(f"Scheme: {scheme}; fitted by {METHOD_NAMES[summary['method']]}")
    snr = f", SNR {summary['snr']:.0f} on the baseline" if summary["snr"] else ""
    return [*lines, _noise_line(summary) + snr]


def report_lines(report: dict[str, Any]) -> list[str]:
    """What a run chose, without its warnings."""
    settings = report["settings"]
    shells = ", ".join(f"L={shell['lmax']} at b={shell['b']:.0f}" for shell in report["shells"])
    tensor = ", ".join(f"{b:.0f}" for b in report.get("tensor_shells") or ())
    regulariser = {
        "prior": "automatic, from the noise level and a tissue prior weighted by this scan",
        "gfa": "for each voxel, from its GFA",
    }.get(report["regulariser"], settings["lambda_angular"])
    if report["zeta"] and report["regulariser"] != "prior":
        regulariser = f"{regulariser}; radial {settings['lambda_radial'] or 0}"
    update = ", with σ updated in each voxel" if settings["sigma"] == "voxel" else ""
    return [
        *correction_lines(report.get("corrections")),
        f"Method: {METHOD_NAMES[report['method']]} ({report['reason']})",
        f"Shells: {shells}" + (f"; the tensor from b={tensor}" if tensor else ""),
        f"λ: {regulariser}",
        f"{_noise_line(report)}; denoising {'on' + update if report['denoised'] else 'off'}",
    ]


def _noise_line(facts: dict[str, Any]) -> str:
    if facts["sigma"] is None:
        return f"Noise level: {facts['sigma_source']}"
    notes = [facts["sigma_source"]]
    if facts.get("already_denoised"):
        notes.append("the scan was already denoised")
    if facts.get("noise") == "gaussian":
        notes.append("real values, with no noise floor")
    return f"Noise level: σ={facts['sigma']:.4g} ({'; '.join(notes)})"
