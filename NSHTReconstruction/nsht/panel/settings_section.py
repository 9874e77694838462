"""How the scan is reconstructed, for one setting or for two side by side."""

import math
from functools import partial
from types import SimpleNamespace
from typing import Any

from nsht.panel.dialogs import Dialogs
from nsht.panel.lambda_scale import rival_of, shortened, usual_lambda
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.shell_table import ShellTable
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.panel.wording import in_panel_terms
from nsht.reconstruction.settings import Settings
from nsht.reconstruction.summary import report_lines, summary_lines
from nsht.scene import actions
from nsht.scene.nodes.scan_corrections import SWITCHES, corrections_in, with_corrections


class SettingsSection(Section):
    def __init__(self, ui: SimpleNamespace, live: LiveGlyphs, dialogs: Dialogs) -> None:
        super().__init__(ui, live, dialogs)
        self._fill_choices()
        self._table = ShellTable(
            ui.shellTable, dialogs, self._store_shells, lambda: self._store_limits(False)
        )
        change = self._change
        for signal, action in [
            (ui.compare.toggled, self._compare),
            (
                ui.edited.currentIndexChanged,
                lambda: self.state.change(editing_second=chosen(ui.edited) == "second"),
            ),
            (ui.automaticL.toggled, lambda: self._store_limits(ui.automaticL.isChecked())),
            (ui.method.currentIndexChanged, lambda: change(method=chosen(ui.method))),
            (ui.lambdaRule.currentIndexChanged, self._store_lambdas),
            (ui.angularLambda.valueChanged, self._store_lambdas),
            (ui.useRadial.toggled, self._store_lambdas),
            (ui.radialLambda.valueChanged, self._store_lambdas),
            (ui.denoise.toggled, lambda: change(denoise=ui.denoise.isChecked())),
            (ui.sigmaRule.currentIndexChanged, self._store_sigma),
            (ui.sigma.valueChanged, self._store_sigma),
            (ui.coils.valueChanged, lambda: change(coils=ui.coils.property("value"))),
            (ui.noise.currentIndexChanged, lambda: change(noise=chosen(ui.noise))),
            (ui.response.activated, self._choose_response),
            (ui.mask.toggled, lambda: change(mask="auto" if ui.mask.isChecked() else "none")),
            (ui.restoreDefaults.clicked, lambda: change(**Settings().to_dict())),
        ]:
            dialogs.connect(signal, action)
        for name in SWITCHES:
            dialogs.connect(getattr(ui, name).toggled, partial(self._switch, name))

    def refresh(self) -> None:
        ui, summary, choices = self.ui, self.live.viewer.fitting.summary, self.state.choices
        settings, comparing, second = (
            choices.edited,
            bool(choices.comparison),
            choices.editing_second,
        )
        placed = self.live.viewer.placed
        report = placed[-1 if second else 0].field.report if placed else {}
        if not self.is_news(settings, summary, comparing, second, report, self.live.problem):
            return
        show_value(ui.compare, "checked", comparing)
        ui.edited.setVisible(comparing)
        select(ui.edited, "second" if second else "first")
        show_text(ui.details, "\n".join(_details(summary) if summary else []))
        for name in SWITCHES:
            show_value(getattr(ui, name), "checked", corrections_in(settings)[name])
        self._table.show(summary["shells"] if summary else [], settings)
        show_value(ui.automaticL, "checked", settings.lmax is None)
        select(ui.method, settings.method)
        self._show_lambdas(settings, len(settings.shells or (summary or {}).get("shells", ())))
        self._show_noise(settings, report.get("sigma") or (summary or {}).get("sigma"))
        select(ui.response, "file" if settings.response else "learned")
        show_value(ui.mask, "checked", settings.mask == "auto")
        show_text(
            ui.outcome, "\n".join(map(in_panel_terms, report_lines(report) if report else []))
        )
        show_text(ui.settingsProblem, self.live.problem)

    def _fill_choices(self) -> None:
        ui, automatic = self.ui, ("auto", _("Automatic"))
        fill(ui.edited, [("first", _("Edit 1, upper row")), ("second", _("Edit 2, lower row"))])
        fill(ui.method, [automatic, ("nsht", _("Ring transform")), ("ls", _("Least squares"))])
        rules = [
            ("gfa", _("For each voxel, from its GFA")),
            ("fixed", _("Fixed")),
            ("0", _("None")),
        ]
        kinds = [("rician", _("Magnitude (Rician)")), ("gaussian", _("Real (Gaussian)"))]
        fill(ui.noise, [automatic, *kinds])
        fill(ui.response, [("learned", _("Learned from the scan")), ("file", _("From a file…"))])
        fill(ui.lambdaRule, [automatic, *rules])
        fill(ui.sigmaRule, [automatic, ("voxel", _("For each voxel")), ("fixed", _("Given"))])

    def _show_lambdas(self, settings: Settings, shell_count: int) -> None:
        ui, angular, radial = self.ui, settings.lambda_angular, settings.lambda_radial
        rule = angular if isinstance(angular, str) else "fixed" if angular else "0"
        select(ui.lambdaRule, rule)
        calibration = self.live.viewer.fitting.calibration if shell_count else None
        weight = float(angular) if rule == "fixed" else usual_lambda(calibration, settings)
        show_value(ui.angularLambda, "value", math.log10(weight))
        if radial:
            show_value(ui.radialLambda, "value", math.log10(radial))
        show_value(ui.useRadial, "checked", bool(radial))
        has_radial = rule != "auto" and shell_count > 1
        ui.useRadial.setEnabled(has_radial)
        ui.radialLambda.setEnabled(has_radial and bool(radial))
        ui.angularLambda.setEnabled(rule == "fixed")

    def _show_noise(self, settings: Settings, estimate: float | None) -> None:
        ui, sigma = self.ui, settings.sigma
        show_value(ui.denoise, "checked", settings.denoise)
        select(ui.sigmaRule, sigma if isinstance(sigma, str) else "fixed")
        show_value(ui.sigma, "value", float(estimate or 1 if isinstance(sigma, str) else sigma))
        ui.sigma.setEnabled(not isinstance(sigma, str))
        show_value(ui.coils, "value", settings.coils)
        select(ui.noise, settings.noise)
        ui.coils.setEnabled(settings.noise != "gaussian")

    def _change(self, **changes: Any) -> None:
        actions.change_settings(self.state, **changes)

    def _switch(self, name: str) -> None:
        on = getattr(self.ui, name).isChecked()
        actions.change_corrections(self.state, everywhere=False, **{name: on})

    def _choose_response(self) -> None:
        from_file = chosen(self.ui.response) == "file"
        # Until a file has been read, the list shows the response in use.
        select(self.ui.response, "file" if self.state.choices.edited.response else "learned")
        if not from_file:
            self._change(response=None)
        elif path := self.dialogs.open_file(_("Open a fibre response")):
            self._change(response=path)

    def _compare(self) -> None:
        first, second = self.state.choices.settings, None
        if self.ui.compare.isChecked():
            rival = rival_of(self.live.viewer.fitting.calibration, first)
            second = with_corrections(rival, corrections_in(first))
        actions.compare(self.state, second)

    def _store_shells(self) -> None:
        automatic = self.ui.automaticL.isChecked()
        self._change(shells=self._table.shells(), lmax=None if automatic else self._table.limits())

    def _store_limits(self, automatic: bool) -> None:
        self._change(lmax=None if automatic else self._table.limits())

    def _store_lambdas(self) -> None:
        ui, rule = self.ui, chosen(self.ui.lambdaRule)
        angular = {"fixed": _weight(ui.angularLambda), "0": 0.0}.get(rule, rule)
        radial = _weight(ui.radialLambda)
        wanted = rule != "auto" and ui.useRadial.isChecked()
        self._change(lambda_angular=angular, lambda_radial=radial if wanted else None)

    def _store_sigma(self) -> None:
        rule = chosen(self.ui.sigmaRule)
        self._change(sigma=self.ui.sigma.property("value") if rule == "fixed" else rule)


def _weight(slider: Any) -> float:
    return shortened(10 ** slider.property("value"))


def _details(summary: dict[str, Any]) -> list[str]:
    """Without the line for each shell, which the table has."""
    lines = summary_lines(summary)
    return [lines[0], *lines[1 + len(summary["shells"]) :]]
