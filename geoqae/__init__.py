"""Quantum amplitude estimation across frameworks and devices, in one exact likelihood.

The names in `__all__`, and those of `geoqae.theory` and `geoqae.plots`, are public. Each is
imported on first use, so `import geoqae` loads nothing heavy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from geoqae import theory
    from geoqae.backends.capabilities import Capabilities
    from geoqae.backends.conformance import check_backend
    from geoqae.backends.protocol import Backend, DirectBackend, Job
    from geoqae.backends.registry import backend, register_backend
    from geoqae.circuits.problem import Problem
    from geoqae.counts.counts import Counts
    from geoqae.counts.files import read_counts, write_counts
    from geoqae.errors import (
        BackendError,
        ConversionError,
        GeoqaeError,
        InputError,
        NotAcceptedError,
        RunError,
        UnsupportedCircuitError,
    )
    from geoqae.inference.estimate import Estimate
    from geoqae.inference.fitting import fit
    from geoqae.inference.search.many_trials import fit_many
    from geoqae.montecarlo.distributions import Loader, LogNormal, Table
    from geoqae.montecarlo.integral import Integral
    from geoqae.planning.plan import Plan
    from geoqae.reporting import plots
    from geoqae.runs.comparison import compare
    from geoqae.runs.estimation import estimate, estimate_many, plan, submit
    from geoqae.runs.integration import integrate
    from geoqae.runs.results import RunStatus
    from geoqae.runs.resuming import cancel, merge, resume, status
    from geoqae.schedules.schedule import Schedule

_HOMES = {
    "circuits.problem": "Problem",
    "errors": "BackendError ConversionError GeoqaeError InputError NotAcceptedError RunError "
    "UnsupportedCircuitError",
    "runs.estimation": "estimate estimate_many plan submit",
    "backends.protocol": "Backend DirectBackend Job",
    "runs.comparison": "compare",
    "backends.conformance": "check_backend",
    "backends.registry": "backend register_backend",
    "runs.results": "RunStatus",
    "runs.resuming": "cancel merge resume status",
    "inference.search.many_trials": "fit_many",
    "counts.counts": "Counts",
    "inference.estimate": "Estimate",
    "counts.files": "read_counts write_counts",
    "inference.fitting": "fit",
    "montecarlo.integral": "Integral",
    "montecarlo.distributions": "Loader LogNormal Table",
    "runs.integration": "integrate",
    "backends.capabilities": "Capabilities",
    "planning.plan": "Plan",
    "schedules.schedule": "Schedule",
}
_MODULES = {"plots": "reporting.plots", "theory": "theory"}

__all__ = [
    "Backend",
    "BackendError",
    "Capabilities",
    "ConversionError",
    "Counts",
    "DirectBackend",
    "Estimate",
    "GeoqaeError",
    "InputError",
    "Integral",
    "Job",
    "Loader",
    "LogNormal",
    "NotAcceptedError",
    "Plan",
    "Problem",
    "RunError",
    "RunStatus",
    "Schedule",
    "Table",
    "UnsupportedCircuitError",
    "backend",
    "cancel",
    "check_backend",
    "compare",
    "estimate",
    "estimate_many",
    "fit",
    "fit_many",
    "integrate",
    "merge",
    "plan",
    "plots",
    "read_counts",
    "register_backend",
    "resume",
    "status",
    "submit",
    "theory",
    "write_counts",
]


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version("geoqae")
    if name in _MODULES:
        return importlib.import_module(f"geoqae.{_MODULES[name]}")
    for home, names in _HOMES.items():
        if name in names.split():
            globals()[name] = getattr(importlib.import_module(f"geoqae.{home}"), name)
            return globals()[name]
    raise AttributeError(f"module 'geoqae' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
