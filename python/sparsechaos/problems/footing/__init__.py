"""A strip footing on spatially random soil, after Al-Bittar and Soubra (2012)."""

from .model import Footing, footing

__all__ = ["Footing", "footing"]
