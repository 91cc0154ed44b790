"""Policies that learn: the learners, policy files and shipped weights."""

from typing import TYPE_CHECKING

from ..common.exports import on_first_use

if TYPE_CHECKING:
    from .sb3.vec_env import StorageVecEnv

__all__ = ["StorageVecEnv"]

__getattr__ = on_first_use(__name__, StorageVecEnv=".sb3.vec_env")
