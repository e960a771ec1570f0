"""Optimize and calibrate systems that can only be simulated.

The names here are the public API; every module under this package is private. They are imported on first
use, from the one list in `__init__.pyi`, so that the command line starts quickly.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
