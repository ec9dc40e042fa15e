"""Every second stage. A new one is a file that ends in its `Stage`, and a line here."""

from collections.abc import Iterable, Mapping

from . import coarse, components, local_pca, non_local, objects, refit, spots, wiener

#: By their names in recipes.
STAGES = {
    stage.name: stage
    for stage in (
        refit.STAGE,
        spots.STAGE,
        wiener.STAGE,
        non_local.STAGE,
        coarse.STAGE,
        components.STAGE,
        components.FINE_STAGE,
        local_pca.STAGE,
        local_pca.GUIDED_STAGE,
        objects.STAGE,
    )
}


def stages_for(*, slow: bool, coupled: bool = False, series: bool = False) -> tuple[str, ...]:
    """Name the stages that are worth weighing: for `NonLocal` if `slow`, else for `Auto`."""
    return tuple(
        name
        for name, stage in STAGES.items()
        if not stage.comes_last
        and (slow or not stage.slow)
        and (coupled or not stage.needs_coupling)
        and ((slow or not stage.gives_way) if series else not stage.for_series)
    )


def weighed(weights: Mapping[str, float]) -> dict[str, float]:
    """Pick the weights of those stages that are summed, without one that comes last."""
    return {name: weight for name, weight in weights.items() if not STAGES[name].comes_last}


def any_slow(names: Iterable[str]) -> bool:
    """Tell whether any of these stages is one that only `NonLocal` takes the time for."""
    return any(STAGES[name].slow for name in names)


def any_for_series(names: Iterable[str]) -> bool:
    """Tell whether any of these stages needs every volume of a series at once."""
    return any(STAGES[name].for_series for name in names)


def total_reach(names: Iterable[str]) -> int:
    """Give how many pixels further than in the pilot a cut edge is felt; 0 with no stages."""
    return max((STAGES[name].reach for name in names), default=0)


def total_cost(names: Iterable[str]) -> float:
    """Give the running time of these stages, where the pilot's is 1."""
    return sum(STAGES[name].cost for name in names)
