"""Policies that learn: the learners, policy files and shipped weights."""

from typing import TYPE_CHECKING

from ..envs.exports import on_first_use

if TYPE_CHECKING:
    from .vec_env import StorageVecEnv

__all__ = ["StorageVecEnv"]

__getattr__ = on_first_use(__name__, {"StorageVecEnv": "vec_env"})
