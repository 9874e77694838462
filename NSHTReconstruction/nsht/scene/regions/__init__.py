"""Where glyphs stand."""
