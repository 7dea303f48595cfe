"""Bayesian mortality forecasting for several populations at once, in JAX.

The whole public surface is listed in `__init__.pyi`. Names load on first use, so that importing
the package is quick and does not start JAX.
"""

import lazy_loader

from jaxlc.common.version import __version__ as __version__

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
