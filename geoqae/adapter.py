"""The parts from which a backend or a framework's adapter is built. Ours use nothing else.

`adapter.pyi` lists the names, and docs/adapters.md describes them. Each is imported on first use.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub("geoqae", __file__)
