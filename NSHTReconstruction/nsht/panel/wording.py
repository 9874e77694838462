"""A message's remedies, in terms of the panel's controls."""

from nsht.messages import Message, Remedy, on_the_command_line
from nsht.panel.toolkit import _


def in_panel_terms(message: str) -> str:
    return Message(message).worded(_in_the_panel)


def _in_the_panel(remedy: Remedy) -> str:
    if remedy.option == "fix_table":
        return _("press 'Correct the table'")
    if control := _setting(remedy):
        return control
    if reading := _reading_option(remedy):
        control, value = reading
        text = _("set '{option}' to '{value}' under Reading options and open the file again")
        return text.format(option=control, value=value)
    return _("{remedy} on the command line").format(remedy=on_the_command_line(remedy))


def _setting(remedy: Remedy) -> str | None:
    boxes = {
        "align": _("Undo movement and eddy currents"),
        "repair": _("Repair bad volumes, gains and drift"),
        "neighbours": _("Pool neighbouring voxels"),
    }
    if remedy.option in boxes:
        verb = _("untick '{box}'") if remedy.value == "off" else _("tick '{box}'")
        return _("{do} under Settings").format(do=verb.format(box=boxes[remedy.option]))
    return {
        "exclude_volumes": _("fill in 'Volumes to leave out'"),
        "series": _("choose the series"),
        "noise": _("choose the 'Noise' under Settings"),
        "sigma": _("give the 'Noise level σ' under Settings"),
        "response": _("choose the 'Response' under Settings"),
        "baseline_below": _("take the volumes up to b={b} as baselines").format(b=remedy.value),
    }.get(remedy.option)


def _reading_option(remedy: Remedy) -> tuple[str, str] | None:
    lengths, undirected = _("Scale b by vector length"), _("High b, no direction")
    return {
        Remedy("b_scaling", "yes"): (lengths, _("Yes")),
        Remedy("b_scaling", "no"): (lengths, _("No")),
        Remedy("zero_vectors", "baseline"): (undirected, _("Baseline")),
        Remedy("zero_vectors", "trace"): (undirected, _("Trace")),
        Remedy("bval"): (_("Gradient table"), _("Ask for .bval and .bvec files")),
        Remedy("grad"): (_("Gradient table"), _("Ask for an MRtrix table")),
    }.get(remedy)
