"""Quadrature rules: tensor products and Smolyak grids."""

from .grids import smolyak, smolyak_size, tensor_rule
from .rule import Rule

__all__ = ["Rule", "smolyak", "smolyak_size", "tensor_rule"]
