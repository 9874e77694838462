"""MRML nodes, regions and the glyphs in each view. No Qt."""
