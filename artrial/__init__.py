"""Bayesian outcome-adaptive trials with survival endpoints.

The names in `__init__.pyi`, and those in `artrial.plots`, are the public interface. Each is
imported when it is first used.
"""

import lazy_loader

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = [name for name in _names if name not in ("plots", "__version__")]
