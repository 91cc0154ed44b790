"""The model: fleet, dispatch kernel, demand, scenario files and the Gymnasium environments."""

from typing import TYPE_CHECKING

from .exports import on_first_use

if TYPE_CHECKING:
    from .fleet import Fleet
    from .scenario import Scenario
    from .single import StorageEnv
    from .vector import StorageVectorEnv

__all__ = ["Fleet", "Scenario", "StorageEnv", "StorageVectorEnv"]

__getattr__ = on_first_use(
    __name__, {"Fleet": "fleet", "Scenario": "scenario", "StorageEnv": "single", "StorageVectorEnv": "vector"}
)
