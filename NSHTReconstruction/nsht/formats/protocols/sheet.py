"""The one-page sheet that goes to the scanner's operator with a vendor file."""

from collections.abc import Iterable
from html import escape

from nsht.formats.protocols.vendor import Instructions
from nsht.protocols.protocol import Protocol, scheme_of
from nsht.protocols.report import size_line

LONGEST_TITLE = 100
CAUTION = (
    "This file follows public descriptions of the format. It has not been run on a scanner. "
    "Scan a phantom first, and check it as below, before you scan a person. "
    "For research use; not a medical device."
)
_STYLE = """
@page { margin: 14mm }
body { font: 10pt/1.35 system-ui, sans-serif; max-width: 180mm; margin: auto; color: #111;
       background: #fff; overflow-wrap: anywhere }
h1 { font-size: 15pt; margin: 8pt 0 2pt }
h2 { font-size: 11.5pt; margin: 10pt 0 3pt; border-bottom: 1px solid #999 }
p, ul { margin: 4pt 0 }
ul { padding-left: 16pt }
th { text-align: left; vertical-align: top; padding-right: 14pt; white-space: nowrap }
.caution { border: 2px solid #a00; padding: 6pt; font-weight: bold }
.checks { list-style: "\\2610\\a0\\a0" }
"""


def operator_sheet(protocol: Protocol, instructions: Instructions) -> str:
    """A self-contained HTML page. Every piece of text is escaped on its way in."""
    title = escape(f"{instructions.scanner} protocol: {protocol.name[:LONGEST_TITLE]}")
    console = [*instructions.console, ("Averages", "1")]
    if protocol.repetition_time is not None:
        console.append(("Repetition time", f"{1000 * protocol.repetition_time:g} ms"))
    settings = "\n".join(
        f"<tr><th>{escape(name)}</th><td>{escape(value)}</td></tr>" for name, value in console
    )
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>{escape(size_line(protocol))}. The scanner's preparation is extra.</p>
<p class="caution">{CAUTION}</p>
<h2>1. Where the file goes</h2>
<ul>
{_items(instructions.install)}
</ul>
<h2>2. What to set on the console</h2>
<table>
{settings}
</table>
<p>Names differ between software versions. Keep one echo time for the whole series.</p>
<h2>3. What to check afterwards</h2>
<ul class="checks">
{_items(_checks(protocol))}
</ul>
<h2>Good to know</h2>
<ul>
{_items(instructions.notes)}
</ul>
</body>
</html>
"""


def _checks(protocol: Protocol) -> list[str]:
    table, match = protocol.gradients, scheme_of(protocol)
    shells = ", ".join(f"{len(shell.volumes)} at b={shell.b:.0f}" for shell in table.shells)
    expected = f"should name {match.description}" if match else "should list those shells"
    return [
        f"The series has at least {len(table)} volumes: {len(table.baselines)} at b=0, {shells}.",
        "In a water phantom, volumes of one shell are equally bright, and higher shells darker.",
        f"Export the DICOM images and run “nsht info FOLDER”, or open them in the Slicer module. "
        f"It {expected}.",
        "In the first volunteer, the corpus callosum is red and curves with the anatomy, the "
        "corticospinal tract is blue, and there is no warning of a flipped table.",
        "Reconstruct with the directions in the DICOM images, not with those in this file.",
    ]


def _items(lines: Iterable[str]) -> str:
    return "\n".join(f"<li>{escape(line)}</li>" for line in lines)
