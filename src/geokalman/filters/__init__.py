"""Kalman filters and smoothers that know no kind of study. ``__init__.pyi`` lists the names."""

import lazy_loader

# Lazily, so that a job neither loads nor depends on a filter that it does not use.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
