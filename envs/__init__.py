"""The Gymnasium environments."""

from typing import TYPE_CHECKING

from ..common.exports import on_first_use

if TYPE_CHECKING:
    from ..model.fleet import Fleet
    from ..model.scenario import Scenario
    from .differentiable import StorageTorchEnv as StorageTorchEnv
    from .parallel import StorageParallelEnv as StorageParallelEnv
    from .single import StorageEnv
    from .vector import StorageVectorEnv
    from .wrappers import PairedEpisodes, StoredEnergyReward, VectorStoredEnergyReward

# StorageParallelEnv and StorageTorchEnv are public too. They are left out so that `import *` needs no extra.
__all__ = [
    "Fleet",
    "PairedEpisodes",
    "Scenario",
    "StorageEnv",
    "StorageVectorEnv",
    "StoredEnergyReward",
    "VectorStoredEnergyReward",
]

__getattr__ = on_first_use(
    __name__,
    Fleet="..model.fleet",
    PairedEpisodes=".wrappers",
    Scenario="..model.scenario",
    StorageEnv=".single",
    StorageParallelEnv=".parallel",
    StorageTorchEnv=".differentiable",
    StorageVectorEnv=".vector",
    StoredEnergyReward=".wrappers",
    VectorStoredEnergyReward=".wrappers",
)
