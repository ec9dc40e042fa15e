"""Is noise left in the result, or even amplified? The fitted noise model plays no part."""

import numpy as np

from ..answers import PASSED, Answer
from ..locate import trouble_at
from ..noise_bounds import SHADING, holds_signal
from ..outcome import Outcome
from .judging import Limit, failure, judge, leniency_for

#: The limits for the whole sample, and those for any part of it.
KEPT = Limit(1.6, 0.035), Limit(3, 0.08)
AMPLIFIED = Limit(1.2, 0.025), Limit(3, 0.08)
#: The result's power at frequencies that hold no signal, over its sharpening at those that do:
#: the most under a 2D PSF, and under a 3D one, whose neighbouring slices support more.
INVENTED, INVENTED_IN_DEPTH = 0.22, 1.5
#: A specimen's spectrum that falls by fewer dB than this is flat.
FLAT = 7.5


def noise_removed(outcome: Outcome) -> Answer:
    """Whatever the result holds where the raw image has noise alone is noise."""
    patches, noise = outcome.patches, outcome.noise.low
    silent = ~holds_signal(patches, noise)
    kept = patches.bands.total(patches.predicted * silent)
    if outcome.channel.coupling:
        # A plane rightly gets detail from the others. So only what the difference falls
        # short of the raw image, in amplitude, is sure to be noise.
        raw, removed = (
            patches.bands.total(p * silent) for p in (patches.raw, patches.residual)
        )
        kept = np.maximum(np.sqrt(raw) - np.sqrt(removed), 0) ** 2
    if trouble := judge(outcome, kept, noise, KEPT, leniency_for(outcome, smoother=True)):
        problem = "The result is still noisy{where}"
        return failure(outcome, problem, trouble, smoother=True)
    return PASSED


def noise_not_amplified(outcome: Outcome) -> Answer:
    """Deconvolution may extend the signal a little into frequencies that hold only noise.

    What it puts there must stay small beside the sharpening that the signal does support.
    """
    patches, noise = outcome.patches, outcome.noise.low
    signal = holds_signal(patches, noise)
    invented = patches.bands.total(patches.restored * ~signal)
    supported = patches.bands.total(patches.sharpening * signal)
    leniency = leniency_for(outcome, smoother=True)
    if points := _is_points(outcome):  # Then only the places between them can be judged.
        invented = invented * ~signal[:, patches.bands.frequency >= SHADING].any(axis=1)
    trouble = judge(outcome, invented, noise, AMPLIFIED, leniency, slack=supported)
    if not trouble and not points and _spectrum_is_amplified(outcome, leniency):
        trouble = trouble_at(patches, invented)
    if trouble:
        problem = "The result is still noisy{where}: deconvolution has amplified the noise"
        return failure(outcome, problem, trouble, smoother=True)
    return PASSED


def _is_points(outcome: Outcome) -> bool:
    """Whether the specimen is lone points, whose spectrum rightly outlasts the signal.

    The result is then sparse, and the PSF alone explains how the raw spectrum falls.
    """
    spectra = outcome.spectra
    fall, by_psf = spectra.fall()
    return outcome.is_sparse and spectra.last_with_signal > 4 and fall - by_psf < FLAT


def _spectrum_is_amplified(outcome: Outcome, leniency: float) -> bool:
    """Whether the result has much power beyond the signal's end."""
    spectra = outcome.spectra
    rings, last = spectra.rings, max(spectra.last_with_signal, 1)
    restored, predicted = rings.around(spectra.restored), rings.around(spectra.predicted)
    ring = np.arange(len(restored))
    beyond = ring > last + 1
    sharpening = np.maximum(np.sqrt(restored) - np.sqrt(predicted), 0) ** 2
    supported = rings.total(sharpening, (ring > 0) & ~beyond)
    supported += rings.total(spectra.noise, ring > 0)
    most = INVENTED_IN_DEPTH if outcome.channel.deep_blur else INVENTED
    return rings.total(restored, beyond) > leniency * most * supported
