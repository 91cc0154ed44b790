"""Scores a general policy on drawn families that no run trains on, to choose among its checkpoints."""

import functools
import math

import numpy as np

from ...common.arrays import Floats
from ...model.family import FamilyEpisodes
from ...model.kernel import COST
from ...model.simulator import Simulator
from ...model.tables import COMING_DEMAND, LEVELS
from ..settings import GeneralSettings
from .actor import GeneralActor
from .network import SetNetwork
from .profile import Batch
from .systems import BACKUP_SHAPES, SHAPES, describe_episodes, draw_family
from .weights import Layers, Weights

_SEED = 4
# Each system plays about this many steps, or one episode.
_SYSTEM_STEPS = 2000


def score_on_drawn_systems(settings: GeneralSettings, weights: Weights) -> float:
    """Give the objective in percent of a rule's. Each system counts by the inverse of its stake."""
    steps, score = min(settings.validation_steps, settings.steps // 10 + 1), 0.0
    for priced, share in ((False, 1 - settings.backup_share), (True, settings.backup_share)):
        if share and (layers := weights[priced]):
            ours = theirs = 0.0
            for episodes, batch, stakes, by_rule in _draw_batches(priced, math.ceil(steps * share)):
                ours += (play(layers, episodes, batch) / stakes).sum()
                theirs += (by_rule / stakes).sum()
            score += 100 * share * (ours / theirs if theirs else 1.0)
    return float(score)


def play(layers: Layers, episodes: FamilyEpisodes, batch: Batch) -> Floats:
    """Give each episode's objective."""
    simulator = Simulator.playing(episodes, "priced" if layers.priced else "cross")
    slots, state = simulator.action_shape[1], simulator.tables.state
    actor = GeneralActor(SetNetwork(), layers, batch, slots)
    actor.start(1)
    observations, objectives = simulator.observe(), np.zeros(len(batch.frames))
    for step in range(episodes.family.steps):
        ranking = actor.rank(0, step, observations, state[LEVELS : LEVELS + slots], state[COMING_DEMAND])
        observations, reports = simulator.play(ranking)
        objectives += reports[:, COST]
    return objectives


@functools.lru_cache(2)
def _draw_batches(priced: bool, steps: int) -> list[tuple[FamilyEpisodes, Batch, Floats, Floats]]:
    """Draw about this many steps of episodes, with their stakes and their objectives under a rule."""
    rng, shapes, batches = np.random.default_rng(_SEED), BACKUP_SHAPES if priced else SHAPES, []
    for shape, chance in shapes.items():
        # However few the steps are, the likeliest shape has an episode.
        if size := int(steps * chance / shape.steps) + (chance == max(shapes.values())):
            family, systems = draw_family(rng, shape, math.ceil(size * min(shape.steps / _SYSTEM_STEPS, 1)))
            episodes, by_rule = family.episodes("validation", 0, range(size)), np.empty(size)
            for rows, part in episodes.parts():
                by_rule[rows] = systems[episodes.systems.item(rows[0])].rule.play(part).objective
            batches.append((episodes, *describe_episodes(rng, episodes, systems), by_rule))
    return batches
