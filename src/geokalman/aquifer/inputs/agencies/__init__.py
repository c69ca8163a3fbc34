"""Piezometers in the formats of agencies, loggers and MODFLOW."""
