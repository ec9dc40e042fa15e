"""The light around a focus, by the integrals of Richards and Wolf (1959).

A sample whose index differs from the immersion's is treated as by Török and Varga (1997): a
flat interface, with its Fresnel coefficients and the phase that the depth adds.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import special

from .._types import Array

#: How many Bessel values are held at once.
BATCH = 2**21


@dataclass(frozen=True)
class Focus:
    """Unpolarised light of one wavelength, at a depth in the sample. Lengths are in um."""

    na: float
    wavelength: float
    index: float
    sample_index: float
    depth: float

    def intensity(self, z: Array, radii: Array) -> Array:
        """Compute |I0|^2 + 2 |I1|^2 + |I2|^2, for each position of the stage and each radius.

        In is the integral over the aperture's angles of an amplitude, times the wave's phase,
        times the Bessel function Jn(k index radius sin(angle)).
        """
        k = 2 * math.pi / self.wavelength
        aperture = math.asin(self.na / self.index)
        # Gauss-Legendre needs about one node for each half turn of the phase.
        axial_path = self.index * np.abs(z).max() + self.sample_index * self.depth
        path = axial_path + self.na * radii.max()
        nodes, weights = special.roots_legendre(int(k * path / 2) + 48)
        angles = (nodes + 1) * aperture / 2
        sine, cosine = np.sin(angles), np.cos(angles)
        # Past the critical angle this is imaginary, and the wave dies away with depth.
        sample_sine = self.index * sine / self.sample_index
        sample_cosine = np.sqrt(1 - sample_sine**2 + 0j)
        # Fresnel's coefficients of transmission, for the two polarisations.
        s = 2 * self.index * cosine / (self.index * cosine + self.sample_index * sample_cosine)
        p = 2 * self.index * cosine / (self.sample_index * cosine + self.index * sample_cosine)
        defocus = np.outer(z, self.index * cosine)
        phase = self.depth * self.sample_index * sample_cosine - defocus
        wave = np.exp(1j * k * phase) * (weights * sine)
        amplitudes = s + p * sample_cosine, 2**0.5 * p * sample_sine, s - p * sample_cosine

        parts = []
        for part in np.array_split(radii, len(radii) * len(nodes) // BATCH + 1):
            x = np.maximum(np.outer(k * self.index * sine, part), 1e-9)
            j0, j1 = special.j0(x), special.j1(x)
            orders = zip(amplitudes, (j0, j1, 2 * j1 / x - j0), strict=True)
            parts.append(sum(np.abs((wave * a) @ bessel) ** 2 for a, bessel in orders))
        return np.concatenate(parts, axis=1)

    @cached_property
    def brightest(self) -> float:
        """Where the stage is when the point looks brightest."""
        if self.sample_index == self.index or not self.depth:
            return self.depth
        paraxial = self.depth * self.index / self.sample_index
        reach = 2 * abs(paraxial - self.depth) + self.wavelength * self.index / self.na**2
        best = paraxial
        for narrower in (1, 100):
            z = best + np.linspace(-reach, reach, 401) / narrower
            best = float(z[self.intensity(z, np.zeros(1)).argmax()])
        return best
