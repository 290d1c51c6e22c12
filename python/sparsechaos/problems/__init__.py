"""Benchmark models with their inputs and, where known, their answers."""

from .analytic import hundred, ishigami, morris
from .diffusion import diffusion
from .engineering import borehole, oscillator, truss, wing
from .footing import footing
from .frame import frame
from .problem import Problem

__all__ = [
    "Problem",
    "borehole",
    "diffusion",
    "footing",
    "frame",
    "hundred",
    "ishigami",
    "morris",
    "oscillator",
    "truss",
    "wing",
]
