"""A message's remedies, in terms of the panel's controls."""

from nsht.messages import Message, Remedy, on_the_command_line
from nsht.panel.toolkit import _


def in_panel_terms(message: str) -> str:
    return Message(message).worded(_in_the_panel)


def _in_the_panel(remedy: Remedy) -> str:
    if remedy.option == "fix_table":
        return _("press 'Correct the table'")
    if reading := _reading_option(remedy):
        control, value = reading
        text = _("set '{option}' to '{value}' under Reading options and open the file again")
        return text.format(option=control, value=value)
    return _("{remedy} on the command line").format(remedy=on_the_command_line(remedy))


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
