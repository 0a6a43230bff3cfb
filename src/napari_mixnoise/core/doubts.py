"""Where 0.2.0 had its warnings."""

from .warnings import LostLightWarning, MosaicWarning

__all__ = ["LostLightWarning", "MosaicWarning"]
