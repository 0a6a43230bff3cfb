"""The public names."""

from .core.artefacts.camera import Camera
from .core.compute.threads import CancelledError, Monitor, set_threads
from .core.evaluation import judge_detector
from .core.filters import FILTERS
from .core.model.model import Model
from .core.noise.model import NoiseModel
from .core.operations.calibration import calibrate_camera
from .core.operations.comparison import compare_filters, sweep
from .core.operations.defects import find_defects
from .core.operations.denoising import denoise
from .core.operations.estimation import estimate_noise
from .core.operations.explanation import explain_pixel
from .core.operations.maps import (
    degree_of_similarity,
    impulse_probability,
    road,
    roadgi,
    rold,
    truth_degree,
)
from .core.operations.repair import repair_impulses
from .core.operations.synthesis import add_noise
from .core.operations.verdict import explain_flag
from .core.recipe import Recipe
from .core.version import __version__
from .core.warnings import (
    LostLightWarning,
    MosaicWarning,
    NoGainWarning,
    RippleWarning,
    RoundingWarning,
)
from .learning.learn import learn

__all__ = [
    "FILTERS",
    "Camera",
    "CancelledError",
    "LostLightWarning",
    "Model",
    "Monitor",
    "MosaicWarning",
    "NoGainWarning",
    "NoiseModel",
    "Recipe",
    "RippleWarning",
    "RoundingWarning",
    "__version__",
    "add_noise",
    "calibrate_camera",
    "compare_filters",
    "degree_of_similarity",
    "denoise",
    "estimate_noise",
    "explain_flag",
    "explain_pixel",
    "find_defects",
    "impulse_probability",
    "judge_detector",
    "learn",
    "repair_impulses",
    "road",
    "roadgi",
    "rold",
    "set_threads",
    "sweep",
    "truth_degree",
]
