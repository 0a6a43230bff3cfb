"""The filters, a module each, and their registry."""

from typing import Any

from .alpha_trimmed import ALPHA_TRIMMED
from .auto import AUTO
from .base import Filter
from .baselines import GAUSSIAN_BLUR, MEAN, MEDIAN
from .bayes import BAYES
from .low_rank import LOW_RANK
from .mmtd import ADAPTIVE_MMTD, MMTD
from .mnf import MNF
from .nlm import NLM
from .owf import OWF
from .owmf import OWMF
from .pwmf import PWMF
from .trilateral import TRILATERAL
from .unet import UNET
from .wesnr import WESNR

__all__ = ["AUTO", "DEFAULT_FILTER", "FILTERS", "GAUSSIAN_BLUR", "UNET"]

FILTERS: dict[str, Filter[Any]] = {
    entry.name: entry
    for entry in (
        AUTO,
        UNET,
        BAYES,
        LOW_RANK,
        PWMF,
        OWMF,
        MNF,
        TRILATERAL,
        WESNR,
        ADAPTIVE_MMTD,
        MMTD,
        ALPHA_TRIMMED,
        NLM,
        OWF,
        MEDIAN,
        MEAN,
        GAUSSIAN_BLUR,
    )
}
DEFAULT_FILTER = AUTO.name
