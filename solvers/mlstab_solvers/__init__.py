"""The real solutions of a polynomial system in a box, each in a proved enclosure."""

from ._solve import Solution, Solutions, solve

__all__ = ["Solution", "Solutions", "solve"]
