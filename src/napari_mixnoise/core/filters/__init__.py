"""The filters, a module each, and their registry."""

from .base import Filter
from .pwmf import PWMF

FILTERS: dict[str, Filter] = {entry.name: entry for entry in (PWMF,)}
DEFAULT_FILTER = PWMF.name
