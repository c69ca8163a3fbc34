"""What a gravity study hands over: its tables, verdict, figures and page."""

import lazy_loader

# Lazily, so that a job that writes a table depends on no figure.
__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__, submod_attrs={"page": ["build_report"]}
)
