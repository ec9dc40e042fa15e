"""Take numbers from a result, and prove on the user's own image how far they hold.

`objects` measures what is outlined in `labels`. `recovery` and `limits` tell what became of the
objects that `planting` adds. `verify` sets a result against another exposure, after a `match`.
"""

from .labels import check_labels
from .limits import PlantedLimits
from .match import match_reference
from .objects import Table, describe_table, join_tables, measure_objects
from .pair import ChannelPair, Pair, SumOf
from .recovery import measure_recovery, plant_example
from .verify import verify_result
