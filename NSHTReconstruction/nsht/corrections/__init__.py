"""A scan in, a better scan out, with a record of what was done."""
