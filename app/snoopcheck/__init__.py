"""White's Reality Check, alone or across teams that do not share their models.

The names in `__all__` are the public library; the modules behind them may move. They load on first
use, so that `snoopcheck --help` waits for neither numba nor the server.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from snoopcheck.errors import (
    DisclosureWarning,
    InputError,
    ServiceError,
    SnoopcheckError,
    WorkFailed,
)

if TYPE_CHECKING:
    from snoopcheck import forecasting
    from snoopcheck.client.client import Client
    from snoopcheck.client.verification import Verification, verify_export
    from snoopcheck.rules.rule import Rule
    from snoopcheck.search.advantages import bootstrap, reality_check, running_maxima, spa
    from snoopcheck.search.analyses.local import analyze
    from snoopcheck.search.companions import block_length, diebold_mariano, monte_carlo, search_path
    from snoopcheck.search.maxima_files import load_maxima, merge, save_maxima
    from snoopcheck.search.offline import Check, check
    from snoopcheck.search.performance import performance
    from snoopcheck.search.persistence import Persistence, persistence
    from snoopcheck.search.rule_search import RulesCheck, check_rules
    from snoopcheck.search.universe import Universe
    from snoopcheck.search.winners import adjusted, fdr, mcs, resampled_spa, stepm
    from snoopcheck.stats.best_model import SPA, RealityCheck
    from snoopcheck.stats.maxima import Maxima
    from snoopcheck.stats.plan import Plan
    from snoopcheck.stats.selection.adjustments import adjust_p_values
    from snoopcheck.stats.selection.confidence_set import ConfidenceSet
    from snoopcheck.stats.selection.step_down import StepM
    from snoopcheck.stats.sketch import Sketch
    from snoopcheck.tables.options import Reading
    from snoopcheck.tables.summary import inspect
    from snoopcheck.wire.analysis_results import AnalysisResult

_MODULES = {
    "client.client": ["Client"],
    "client.verification": ["Verification", "verify_export"],
    "rules.rule": ["Rule"],
    "search.advantages": ["bootstrap", "reality_check", "running_maxima", "spa"],
    "search.analyses.local": ["analyze"],
    "search.companions": ["block_length", "diebold_mariano", "monte_carlo", "search_path"],
    "search.maxima_files": ["load_maxima", "merge", "save_maxima"],
    "search.offline": ["Check", "check"],
    "search.performance": ["performance"],
    "search.persistence": ["Persistence", "persistence"],
    "search.rule_search": ["RulesCheck", "check_rules"],
    "search.universe": ["Universe"],
    "search.winners": ["adjusted", "fdr", "mcs", "resampled_spa", "stepm"],
    "stats.best_model": ["SPA", "RealityCheck"],
    "stats.maxima": ["Maxima"],
    "stats.plan": ["Plan"],
    "stats.selection.adjustments": ["adjust_p_values"],
    "stats.selection.confidence_set": ["ConfidenceSet"],
    "stats.selection.step_down": ["StepM"],
    "stats.sketch": ["Sketch"],
    "tables.options": ["Reading"],
    "tables.summary": ["inspect"],
    "wire.analysis_results": ["AnalysisResult"],
}

__all__ = [
    "SPA",
    "AnalysisResult",
    "Check",
    "Client",
    "ConfidenceSet",
    "DisclosureWarning",
    "InputError",
    "Maxima",
    "Persistence",
    "Plan",
    "Reading",
    "RealityCheck",
    "Rule",
    "RulesCheck",
    "ServiceError",
    "Sketch",
    "SnoopcheckError",
    "StepM",
    "Universe",
    "Verification",
    "WorkFailed",
    "adjust_p_values",
    "adjusted",
    "analyze",
    "block_length",
    "bootstrap",
    "check",
    "check_rules",
    "diebold_mariano",
    "fdr",
    "forecasting",
    "inspect",
    "load_maxima",
    "mcs",
    "merge",
    "monte_carlo",
    "performance",
    "persistence",
    "reality_check",
    "resampled_spa",
    "running_maxima",
    "save_maxima",
    "search_path",
    "spa",
    "stepm",
    "verify_export",
]


def __getattr__(name: str) -> Any:
    if name == "forecasting":
        return import_module(f"{__name__}.forecasting")
    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
