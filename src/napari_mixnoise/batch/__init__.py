"""Take many files through a recipe, for the command line and the viewer alike."""

from .paths import OUTPUT_FORMATS, Job
from .reports import Report, Status
from .running import Batch

__all__ = ["OUTPUT_FORMATS", "Batch", "Job", "Report", "Status"]
