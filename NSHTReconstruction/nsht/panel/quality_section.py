"""How good the scan is, and what was done about it."""

import re
from functools import partial
from types import SimpleNamespace
from typing import Any

from nsht.corrections.wording import correction_lines
from nsht.errors import NSHTError
from nsht.panel.dialogs import Dialogs
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.toolkit import _
from nsht.panel.wording import in_panel_terms
from nsht.scene import actions
from nsht.scene.jobs.live_fit import LiveFit
from nsht.scene.nodes.scan_corrections import SWITCHES, corrections_in

# Of the baseline. Below about 10, weighted volumes at b=1000 come near the noise floor.
_POOR_SNR, _GOOD_SNR = 10, 20


class QualitySection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self.progress = self.add_progress(
            ui.correctionState, "correction", partial(self._switch, False)
        )
        # The buttons below stay put as the progress bar gives way to the outcome.
        bar = self.progress.widget.property("sizeHint").height()
        ui.correctionState.setMinimumHeight(
            max(bar, 3 * ui.corrections.fontMetrics().lineSpacing())
        )
        dialogs.connect(ui.correct.toggled, lambda: self._switch(ui.correct.isChecked()))
        dialogs.connect(ui.excluded.editingFinished, self._exclude)
        self._excluded: object = None

    def refresh(self) -> None:
        ui, fitting, scan = self.ui, self.live.viewer.fitting, self.state.node("scan")
        summary, wanted = fitting.summary, corrections_in(self.state.choices.settings)
        record = fitting.record
        if self._excluded != (scan, wanted["exclude_volumes"]):
            self._show_excluded()
        if not self.is_news(scan, summary, record, wanted, fitting.scan is None):
            return
        ui.correctionControls.setVisible(scan is not None)
        show_value(ui.correct, "checked", any(wanted[name] for name in SWITCHES))
        ui.correctionState.setVisible(scan is not None)
        waiting = [_("Measuring the scan…"), "", " "] if fitting.scan else []
        show_text(ui.summary, "\n".join(quality_lines(summary) if summary else waiting))
        as_it_is = [_("The scan is used as it is.")] if scan and not any(wanted.values()) else []
        show_text(ui.corrections, "\n".join(_correction_lines(record) if record else as_it_is))
        warnings = dict.fromkeys(scan_warnings(fitting))
        show_text(ui.warnings, "\n".join(map(in_panel_terms, warnings)))
        ui.fixTable.setVisible(bool(summary and summary["table_fix"]))

    def _switch(self, on: bool) -> None:
        actions.change_corrections(self.state, everywhere=True, **dict.fromkeys(SWITCHES, on))

    def _show_excluded(self) -> None:
        volumes = self.state.choices.settings.exclude_volumes
        self._excluded = self.state.node("scan"), volumes
        self.ui.excluded.setText(", ".join(map(str, volumes)))

    def _exclude(self) -> None:
        text, scan = self.ui.excluded.property("text"), self.live.viewer.fitting.scan
        # First, since a dialog takes the focus, which ends the editing once more.
        self._show_excluded()
        volumes = volumes_in(text, len(scan.gradients)) if scan else ()
        if scan and volumes != self.state.choices.settings.exclude_volumes:
            actions.change_corrections(self.state, everywhere=True, exclude_volumes=volumes)


def scan_warnings(fitting: LiveFit) -> list[str]:
    """Those of the scan and of its correction, whatever the other settings."""
    return [text for part in (fitting.summary, fitting.record) if part for text in part["warnings"]]


def _correction_lines(record: dict[str, Any]) -> list[str]:
    """Shortened, to keep the next step in sight. Settings has all of it."""
    movement, repaired, noise, *more = map(in_panel_terms, correction_lines(record))
    aligned, pooled = record["alignment"], record["neighbours"]
    if aligned is None:
        movement = _("Movement: not corrected")
    elif aligned["outcome"] == "aligned":
        movement = _("Movement: up to {mm:.1f} mm and {degrees:.1f}°, corrected").format(
            mm=max(aligned["movement_mm"]), degrees=max(aligned["rotation_degrees"])
        )
    if pooled is None:
        noise = _("Noise: not reduced")
    elif pooled["outcome"] == "pooled":
        noise = _("Noise: reduced to about {left:.0%}").format(left=pooled["noise_left"])
    return [movement, repaired, noise, *more]


def volumes_in(text: str, count: int) -> tuple[int, ...]:
    """The volumes that "3, 7 10-12" names, in a scan of ``count``."""
    volumes: set[int] = set()
    for word in re.sub(r"\s*[-–]\s*", "-", text).replace(",", " ").replace(";", " ").split():
        found = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", word)
        first, last = (int(found[1]), int(found[2] or found[1])) if found else (count, count)
        if not first <= last < count:
            advice = _("'{word}' names no volume. Write numbers from 0 to {last}, such as 1, 3-5.")
            raise NSHTError(advice.format(word=word[:40], last=count - 1))
        volumes.update(range(first, last + 1))
    return tuple(sorted(volumes))


def quality_lines(summary: dict[str, Any]) -> list[str]:
    """A scan's summary for a clinician. The physicist's figures are under Settings."""
    shells, snr = summary["shells"], summary["snr"]
    low, high = (f"{shell['b']:.0f}" for shell in (shells[0], shells[-1]))
    size = "×".join(f"{side:.3g}" for side in summary["voxel_size"])
    lines = [
        _("{count} directions at b={b}; {size} mm").format(
            count=sum(shell["count"] for shell in shells),
            b=low if low == high else f"{low}–{high}",
            size=size,
        )
    ]
    limit = max(shell["supported_lmax"] for shell in shells)
    if limit < 2:
        lines.append(_("Detail: too few directions to show fibres"))
    elif limit < 4:
        lines.append(_("Detail: enough for the main fibre, not for crossings"))
    elif limit < 6:
        lines.append(_("Detail: enough directions for wide crossings only"))
    else:
        lines.append(_("Detail: enough directions for crossing fibres"))
    if not snr:
        return [*lines, _("Signal: its noise could not be measured")]
    verdict = _("weak") if snr < _POOR_SNR else _("fair") if snr < _GOOD_SNR else _("good")
    return [*lines, _("Signal: {verdict} (SNR {snr:.0f})").format(verdict=verdict, snr=snr)]
