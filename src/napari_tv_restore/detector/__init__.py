"""Find the marks that a detector leaves in an image: stripes, ripple and bad pixels.

`pattern` finds a plane's stripes (`lines`) and plane waves (`ripple`), both by the `consensus`
of its parts. `pixels` finds hot and dead pixels, and `stack` what many planes share.
"""

from .pattern import Pattern, find_pattern
from .pixels import (
    CONTRAST,
    GLARING,
    fill_pixels,
    find_bad_pixels,
    find_glaring_pixels,
    find_lone_hot_pixels,
    without_specks,
)
from .stack import MeanPlane

#: Marks matter from this share of the noise's power. A result's own error is about 5% of it.
NOTABLE = 0.01
