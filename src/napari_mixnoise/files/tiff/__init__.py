"""TIFF, plain or with ImageJ's or OME's metadata. A result is of the same kind as its source."""

from .reading import read, read_record
from .sets import members
from .writing import objection, write

__all__ = ["members", "objection", "read", "read_record", "write"]
