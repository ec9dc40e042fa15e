"""Noise models, and their estimation from the image itself.

Start at `estimate.py`, which turns `statistics` into a noise model. These are the steps:

1. `patches` cuts planes, or the differences between repeats, into small patches, and measures
   the power spectrum of each.
2. `homogeneous` pools the least busy ones, and `spectrum` fits the noise's power spectrum to
   those. `texture` has the spectra that a specimen may have, and `unmix` the fit's errors.
3. `levels` measures the variance at each brightness, and `level_function` fits a camera's line
   to that, or a `curve` if the line will not do.
4. `anatomy` finds a specimen that is as fine as the noise, and then errs toward keeping it.
5. `spatial` finds out whether the variance also depends on place.

`sparse` adapts that to single photons, and `rician` to MRI, with `magnitude` and `coils`.
`series` corrects it by the `redundancy` of many volumes. `persistence` measures fixed-pattern
noise. `padding` and `standouts` find the outliers that need a treatment of their own.
"""

from .camera import Noise
from .estimate import estimate_camera
from .rician import RicianNoise
