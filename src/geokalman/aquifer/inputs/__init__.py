"""Read MODFLOW models, outlines with their tables, and piezometers."""
