"""The paper's bounds and schedules, and Monte Carlo studies of any schedule.

Sections and equations are those of F. Labib, *Quantum amplitude estimation beyond power-of-two
schedules*.
"""

from geoqae.theory.anchors import pair_anchor, single_anchor
from geoqae.theory.bounds import (
    chernoff_exponent,
    cramer_rao_constant,
    fisher_information,
    kappa,
    ziv_zakai_constant,
    ziv_zakai_curve,
)
from geoqae.theory.studies import Study, study

__all__ = [
    "Study",
    "chernoff_exponent",
    "cramer_rao_constant",
    "fisher_information",
    "kappa",
    "pair_anchor",
    "single_anchor",
    "study",
    "ziv_zakai_constant",
    "ziv_zakai_curve",
]
