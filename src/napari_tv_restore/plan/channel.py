"""What a run settled for one channel."""

from dataclasses import dataclass, field

from .._checks import check_number
from .._errors import InputError
from .._types import Array
from ..models import Auto, Model
from ..noise import Noise
from ..noise.curve import Curve
from ..noise.padding import Constants
from ..noise.persistence import Persistence
from ..noise.rician import check_coils
from ..noise.standouts import Standouts
from ..noise.uneven import Unevenness
from ..psf import Optics
from ..refine import STAGES, Keeping


@dataclass(frozen=True, eq=False)
class Channel:
    """What was settled for one channel. Levels are in the image's units."""

    noise: Noise
    #: With every choice made; `Plan.strength` then divides its fidelity.
    model: Model
    #: The typical noise; 0 if none was found, and the channel is left as it is.
    sigma: float
    #: The mean and the largest value.
    level: float
    peak: float
    #: The background that a deconvolved image does not go below.
    floor: float | None = None
    #: The prepared kernel, as ZYX.
    psf: Array | None = field(default=None, repr=False)
    #: Whether the image is the magnitude of a complex signal under `noise`, as in MRI.
    rician: bool = False
    notes: tuple[str, ...] = ()
    #: Which constant regions of the sample were padding.
    constants: Constants = field(default_factory=Constants)
    #: How the noise depends on place, if it does.
    uneven: Unevenness | None = None
    #: Whether the user gave the noise, and otherwise why its estimate is in doubt, if it is.
    noise_given: bool = False
    doubt: str | None = None
    #: The weight of each second stage, by name.
    stages: dict[str, float] = field(default_factory=dict)
    #: The weight of T and of Z if they are coupled, and the noise that their planes share.
    coupling: dict[str, float] = field(default_factory=dict)
    persistence: Persistence = field(default_factory=Persistence)
    #: If set, a second solve smooths less wherever the first is more curved than this, in
    #: units of `sigma`.
    knee: float | None = None
    #: What the PSF was computed from, if it was not given as an image.
    optics: Optics | None = None
    #: The variance at each brightness, if that is not the line of `noise`.
    curve: Curve | None = None
    #: The small parts that are smoothed by a strength of their own, if there are any.
    standouts: Standouts | None = None
    #: If `rician`, how many coils were summed in squares.
    coils: float = 1
    #: Whether the planes are the volumes of a series, whose redundancy shows the noise.
    noise_of_series: bool = False
    #: How closely each plane is held to its own data afterwards. With None, planes apart are
    #: not, and coupled ones by the defaults.
    keeping: Keeping | None = None
    #: Whether the stack was asked for the depth of `optics`. If it gave none, they have none.
    depth_fitted: bool = False
    #: If set, the specimen is bright on a ground of this level, and a second solve smooths
    #: less the higher the first one stands above that.
    ground: float | None = None

    def __post_init__(self) -> None:
        check_number("A channel's fidelity", self.model.fidelity)
        if check_number("sigma", self.sigma, 0) and not self.noise.unit:
            raise InputError("sigma is above 0, but the noise has no gain or read noise.")
        check_number("level", self.level)
        check_number("peak", self.peak)
        check_number("floor", self.floor or 0)
        check_coils(self.coils)
        if self.knee is not None:
            check_number("knee", self.knee, 0, above=True)
            if self.psf is None or not isinstance(self.model, Auto):
                raise InputError("A knee needs Auto and a PSF.")
        if self.ground is not None:
            if self.psf is None or not isinstance(self.model, Auto):
                raise InputError("A ground needs Auto and a PSF.")
            height = self.level - check_number("ground", self.ground)
            check_number("The level above the ground", height, 0, above=True)
        if self.optics is not None:
            if self.psf is None:
                raise InputError("A channel's optics need the PSF that was computed from them.")
            self.optics.check_complete()
        for name, weight in dict(self.stages).items():
            if name not in STAGES or self.psf is not None:
                raise InputError(
                    f"stages must be among {list(STAGES)}, with no PSF; got {name!r}."
                )
            check_number(f"The weight of {name}", weight, 0)
        for axis, weight in dict(self.coupling).items():
            if axis not in ("T", "Z"):
                raise InputError(f"coupling must be along T or Z; got {axis!r}.")
            check_number(f"The weight of {axis}", weight, 0, 100)

    @property
    def deep_blur(self) -> bool:
        """Whether the PSF is 3D, so that no slice can be restored without the others."""
        return self.psf is not None and len(self.psf) > 1
