"""The filters, a module each, and their registry."""

from .alpha_trimmed import ALPHA_TRIMMED
from .base import Filter
from .baselines import MEAN, MEDIAN
from .bayes import BAYES
from .mmtd import ADAPTIVE_MMTD, MMTD
from .mnf import MNF
from .nlm import NLM
from .owf import OWF
from .owmf import OWMF
from .pwmf import PWMF
from .trilateral import TRILATERAL
from .wesnr import WESNR

FILTERS: dict[str, Filter] = {
    entry.name: entry
    for entry in (
        BAYES,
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
    )
}
DEFAULT_FILTER = BAYES.name
