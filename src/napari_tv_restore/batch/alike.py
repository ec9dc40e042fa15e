"""Give the files of a batch one recipe, or one for each group of like files."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from ..api import Acquisition, Monitor, Recipe, settle_alike, sort_into_groups, spread_out
from .process import Listener, Processor

#: An input, and the number of one of its series.
Member = tuple[Path, int]


def find_recipes(
    processors: Sequence[Processor], listener: Listener
) -> dict[Member, Recipe | Exception]:
    """Give each image its group's recipe, or the reason why that could not be settled.

    A group that has a finished result goes on with the recipe inside that.
    """
    members: dict[Acquisition, tuple[Processor, int]] = {}
    for number, processor in enumerate(processors, 1):
        listener.prepare(f"Looking at file {number} of {len(processors)}")
        with suppress(Exception):  # It fails again in its turn, and is named then.
            for series, request in enumerate(processor.make_requests()):
                members[Acquisition.of(request)] = processor, series

    recipes: dict[Member, Recipe | Exception] = {}
    for group in sort_into_groups(members):
        places = [members[each] for each in group]
        recipe: Recipe | Exception
        try:
            earlier = (processor.read_recipe(series) for processor, series in places)
            recipe = next(filter(None, earlier), None) or _settle(spread_out(places), listener)
        except Exception as error:  # noqa: BLE001 - it must not cost the other groups.
            recipe = error
        recipes |= {(processor.job.source, series): recipe for processor, series in places}
    return recipes


def _settle(places: Sequence[tuple[Processor, int]], listener: Listener) -> Recipe:
    requests = [processor.make_requests()[series] for processor, series in places]
    workers = places[0][0].settings.workers
    monitor = Monitor(workers, lambda _: listener.prepare("Finding one recipe for like files"))
    return settle_alike(requests, monitor)
