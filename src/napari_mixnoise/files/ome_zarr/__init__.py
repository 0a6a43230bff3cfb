"""OME-Zarr and plain Zarr. A result keeps every attribute, and gets its pyramid built anew."""

from .reading import read, read_record
from .writing import objection, write

__all__ = ["objection", "read", "read_record", "write"]
