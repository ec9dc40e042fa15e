"""Noise models, and their estimation from the image itself.

Start at `estimate.py`, which turns a `survey` into a noise model. A survey takes these steps:

1. `blocks` cuts planes into small blocks, and measures the spectrum of each.
2. `spectrum` finds the noise's correlation in the calmest ones. `filters` has the spectra that
   noise may have and `texture` those that a specimen may have. `unmix` splits the two, and
   `filter_search` tries it for one filter after another.
3. `levels` measures the variance at each brightness, by the same split.
4. `line` fits a camera's line to that, and `curve` any smooth curve if the line will not do.
5. `uneven` finds out whether the variance also depends on place.

`sparse` adapts that to single photons, and `rician` to MRI, with `magnitude` and `coils`.
`series` corrects it by the `redundancy` of many volumes. `padding`, `hot` and `standouts` find
the pixels that need a treatment of their own.
"""

from .camera import Noise
from .estimate import estimate_camera
from .rician import RicianNoise
