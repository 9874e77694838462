"""Pools the evidence of neighbouring voxels, without blurring them."""

from nsht.corrections.neighbours.step import Pooling, pool_neighbours

__all__ = ["Pooling", "pool_neighbours"]
