"""The Gymnasium environments."""

from typing import TYPE_CHECKING

from ..common.exports import on_first_use

if TYPE_CHECKING:
    from ..model.fleet import Fleet
    from ..model.scenario import Scenario
    from .single import StorageEnv
    from .vector import StorageVectorEnv

__all__ = ["Fleet", "Scenario", "StorageEnv", "StorageVectorEnv"]

__getattr__ = on_first_use(
    __name__,
    Fleet="..model.fleet",
    Scenario="..model.scenario",
    StorageEnv=".single",
    StorageVectorEnv=".vector",
)
