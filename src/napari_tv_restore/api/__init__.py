"""What scripts call, and the few entry points that the preview and the plots need."""

from ..block import History
from ..evidence import (
    MEANINGS,
    Place,
    Report,
    as_stored,
    channel_names,
    describe,
    describe_noise,
    is_about,
    joined,
    merged,
    remarks,
    report_from_dict,
    report_to_dict,
    with_optics,
)
from ..run import RESTORING, Monitor, check_memory, restore_region
from ..solve import COMPILING, is_compiling
from .explore import Trial, compare, estimated_errors, measure_noise
from .functions import estimate_noise, restore
from .recipe import Recipe, Result, fit_recipe, run_recipe
from .rehearsal import Rehearsal
from .settle import settle

__all__ = [
    "COMPILING",
    "MEANINGS",
    "RESTORING",
    "History",
    "Monitor",
    "Place",
    "Recipe",
    "Rehearsal",
    "Report",
    "Result",
    "Trial",
    "as_stored",
    "channel_names",
    "check_memory",
    "compare",
    "describe",
    "describe_noise",
    "estimate_noise",
    "estimated_errors",
    "fit_recipe",
    "is_about",
    "is_compiling",
    "joined",
    "measure_noise",
    "merged",
    "remarks",
    "report_from_dict",
    "report_to_dict",
    "restore",
    "restore_region",
    "run_recipe",
    "settle",
    "with_optics",
]
