"""Messages name the command line's options; the panel has controls in their place."""

import re

from nsht.panel.toolkit import _


def in_panel_terms(message: str) -> str:
    reread = _("set '{option}' to '{value}' under Reading options and open the file again")
    lengths, undirected = _("Scale b by vector length"), _("High b, no direction")
    values = {"yes": _("Yes"), "no": _("No"), "baseline": _("Baseline"), "trace": _("Trace")}
    replacements = {
        r"give --fix-table [\w,-]+": lambda match: _("press 'Correct the table'"),
        r"give --b-scaling (yes|no)": lambda match: reread.format(
            option=lengths, value=values[match[1]]
        ),
        r"give --zero-vectors (baseline)": lambda match: reread.format(
            option=undirected, value=values[match[1]]
        ),
        r"--zero-vectors (baseline|trace)": lambda match: _("the reading option '{value}'").format(
            value=values[match[1]]
        ),
        r"(--bval and --bvec, or --grad|--bval and --bvec|--grad)": lambda match: _(
            "'Gradient table' under Reading options"
        ),
    }
    for pattern, replacement in replacements.items():
        message = re.sub(pattern, replacement, message)
    return message
