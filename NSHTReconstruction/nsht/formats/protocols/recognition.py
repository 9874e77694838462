"""Whether a protocol's file is one that we exported."""

import re
from pathlib import Path

from nsht.formats.text import MOST_TEXT_BYTES
from nsht.formats.writing.stamps import first_bytes

_MARKS = re.compile(
    rb"# Protocol: "
    rb'|\{\s*"format": "nsht-protocol"'
    rb"|volume,x,y,z,b,name,[\w,]*format_version"
    rb"|<!DOCTYPE html>.*?<title>\w+ protocol: .*\bnsht\b",
    re.S,
)
# FSL's, Camino's and Philips's files have no room for a mark, so their layout must tell.
_TRIMMED = rb"-?\d+(\.\d{0,7}[1-9])?"
_EIGHT_DECIMALS = re.compile(rb"(?=.*\.\d{8})(VERSION: BVECTOR\n)?(%b[ \n])+" % _TRIMMED, re.S)
_PLAIN_ROW = re.compile(rb"(%b )*%b\n" % (_TRIMMED, _TRIMMED))
_PHILIPS = re.compile(rb"\S+\r\n((-?\d\.\d{6} ){3}\d+\.\d{3}\r\n)+")


def is_our_protocol_file(path: Path) -> bool:
    content = first_bytes(path, MOST_TEXT_BYTES)
    if path.suffix == ".bval":
        vectors = path.with_suffix(".bvec")
        return bool(_PLAIN_ROW.fullmatch(content)) and is_our_protocol_file(vectors)
    return bool(
        _MARKS.match(content) or _EIGHT_DECIMALS.fullmatch(content) or _PHILIPS.fullmatch(content)
    )
