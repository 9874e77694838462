"""How the scan is reconstructed, for one setting or for two side by side."""

import math
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

from nsht.panel.dialogs import Dialogs
from nsht.panel.lambda_scale import rival_of, shortened, usual_lambda
from nsht.panel.live import LiveGlyphs
from nsht.panel.section import Section, show_text, show_value
from nsht.panel.shell_table import ShellTable
from nsht.panel.toolkit import _, chosen, fill, select
from nsht.reconstruction.settings import Settings
from nsht.reconstruction.summary import report_lines
from nsht.scene import actions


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
            (ui.edited.currentIndexChanged, self.refresh),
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
            (ui.mask.toggled, lambda: change(mask="auto" if ui.mask.isChecked() else "none")),
            (ui.restoreDefaults.clicked, lambda: change(**Settings().to_dict())),
        ]:
            dialogs.connect(signal, action)

    def refresh(self) -> None:
        ui, summary, settings = self.ui, self.live.viewer.fitting.summary, self._settings()
        comparing = self.state.choices.comparison is not None
        placed = self.live.viewer.placed
        report = placed[-1 if self._editing_second() else 0].field.report if placed else {}
        if not self.is_news(settings, summary, comparing, report, self.live.problem):
            return
        show_value(ui.compare, "checked", comparing)
        ui.edited.setVisible(comparing)
        self._table.show(summary["shells"] if summary else [], settings)
        show_value(ui.automaticL, "checked", settings.lmax is None)
        select(ui.method, settings.method)
        self._show_lambdas(settings, len(settings.shells or (summary or {}).get("shells", ())))
        self._show_noise(settings, summary["sigma"] if summary else None)
        show_value(ui.mask, "checked", settings.mask == "auto")
        show_text(ui.outcome, "\n".join(report_lines(report) if report else []))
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

    def _editing_second(self) -> bool:
        return self.state.choices.comparison is not None and chosen(self.ui.edited) == "second"

    def _settings(self) -> Settings:
        choices = self.state.choices
        return (choices.comparison if self._editing_second() else None) or choices.settings

    def _change(self, **changes: Any) -> None:
        name = "comparison" if self._editing_second() else "settings"
        self.state.change(**{name: replace(self._settings(), **changes)})
        self._follow_the_scan()

    def _follow_the_scan(self) -> None:
        """Stored coefficients would not show a change of settings."""
        if self.state.node("scan"):
            self.state.set_node("coefficients", None)

    def _compare(self) -> None:
        second = None
        if self.ui.compare.isChecked():
            self._follow_the_scan()
            second = rival_of(self.live.viewer.fitting.calibration, self.state.choices.settings)
        select(self.ui.edited, "second" if second else "first")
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
