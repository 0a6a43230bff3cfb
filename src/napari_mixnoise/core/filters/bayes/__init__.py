"""`bayes`: evaluate each pixel against a model of similar patches. docs/bayes.md explains it."""

from .filter import BAYES

__all__ = ["BAYES"]
