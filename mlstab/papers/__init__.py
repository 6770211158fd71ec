"""The results of the three papers, to run on families of your own."""

from . import kim_hong, kraus, panier

__all__ = ["kim_hong", "kraus", "panier"]
