"""Calibrated local forecasts and projections from raw weather and climate model output."""

import lazy_loader

# The public names are listed in __init__.pyi. Loading on first use keeps the command line quick.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
