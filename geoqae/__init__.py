"""Quantum amplitude estimation across frameworks and devices, in one exact likelihood.

`__init__.pyi` lists the public names. Each is imported on first use, so `import geoqae` loads
nothing heavy.
"""

import importlib

import lazy_loader

_load, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("geoqae")
    return _load(name)
