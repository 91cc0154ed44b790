"""The general policy's gradient, held against finite differences, and what it learns."""

from dataclasses import replace

import numpy as np
import pytest

from storegym import Family, Fleet, evaluate, load_scenario
from storegym.agents import rollout
from storegym.agents.general.actor import GeneralActor
from storegym.agents.general.learner import GeneralLearner
from storegym.agents.general.network import SetNetwork
from storegym.agents.general.policy import GeneralPolicy
from storegym.agents.general.profile import Batch, Profile, sample_model
from storegym.agents.general.systems import Shape, draw_family
from storegym.agents.general.validation import play
from storegym.agents.general.weights import Layers, Weights
from storegym.agents.settings import training_settings
from storegym.agents.training.checkpoint import Checkpoint
from storegym.model.demand.trace import Trace
from storegym.model.features import Feature
from storegym.model.observation import observation_names
from storegym.model.simulator import Simulator

TWO_STORE = load_scenario("two-store")
MODEL = replace(
    TWO_STORE,
    fleet=Fleet(
        [900, 2000, 700],
        [60, 80, 40],
        charge_power=[60, 0, 40],
        efficiency=[0.6, 1, 0.9],
        initial_fraction=0.3,
        inflow=[0, 9, 0],
        mttf_hours=[20, np.inf, np.inf],
        mttr_hours=[4, 0, 0],
    ),
    horizon_hours=30,
)
HISTORY = replace(
    MODEL,
    fleet=Fleet(
        [900, 2500], [200, 90], efficiency=[0.9, 0.6], self_discharge=[0.02, 0], initial_fraction=0.2
    ),
    demand=Trace(np.random.default_rng(0).normal(60, 130, 900), step_hours=1),
)
COSTS = [
    {
        "backup": [("waste", 10, 0), ("gas", 60, 90), ("oil", 40, 300)],
        "value_of_lost_load": 900,
        "refill_price": 120,
    },
    {"backup": [("gas", 100, 50)], "value_of_lost_load": 400},
]
RNG = np.random.default_rng(1)
WEIGHTS = Weights(
    *(
        Layers(
            *(RNG.normal(0, 0.15, shape).astype(np.float32) for shape in Layers.shapes(8, 6, priced).values())
        )
        for priced in (False, True)
    )
)


@pytest.mark.parametrize("priced", [False, True], ids=["keys", "bids"])
def test_on_a_family_the_rollout_scores_as_the_policy_does_and_has_the_true_gradient(priced, monkeypatch):
    systems = [
        replace(one, **costs) if priced else one for one, costs in zip((MODEL, HISTORY), COSTS, strict=True)
    ]
    family, layers = Family(systems), WEIGHTS[priced]
    episodes, weights = family.episodes("test", 0, range(16)), np.linspace(0.5, 1.5, 16)
    profiles = [Profile.of(one, sample_model(one)) for one in systems]
    batch = Batch.of(profiles, episodes.systems, observation_names(family))
    monkeypatch.setattr(rollout, "TAPE_CELLS", 40_000)  # so that segments are played again
    simulator, actor = (
        Simulator.playing(episodes, "priced" if priced else "cross"),
        GeneralActor(SetNetwork(), layers, batch, 3),
    )
    objectives, gradients = rollout.differentiate(simulator, actor, lambda _: weights, 1e9)

    for rows, part in episodes.parts():
        alone = GeneralPolicy(part.scenario, WEIGHTS).play(part).objective
        assert alone.mean() > 10 and objectives[rows] == pytest.approx(alone, rel=1e-3, abs=1e-2)
    for (name, array), gradient in zip(layers._asdict().items(), gradients, strict=True):
        norm = np.linalg.norm(gradient)
        up, down = (
            play(layers._replace(**{name: array + sign * 1e-3 * gradient / norm}), episodes, batch)
            for sign in (1, -1)
        )
        assert (up - down) @ weights / 2e-3 == pytest.approx(norm, rel=0.03), name


@pytest.mark.parametrize(("name", "share"), [("gb-net-zero", 0), ("gb-backup", 1)])
def test_training_on_drawn_systems_carries_over_to_one_that_it_has_not_seen(name, share, monkeypatch):
    for table in ("SHAPES", "BACKUP_SHAPES"):
        monkeypatch.setattr(
            f"storegym.agents.general.learner.{table}", {Shape(168, has_backup=bool(share)): 1.0}
        )
    changes = {"steps": 120_000, "hidden": [16, 16], "learning_rate": 0.02, "backup_share": share}
    scenario = load_scenario(name)
    learner = GeneralLearner(scenario, training_settings(scenario, {"algo": "general"} | changes), {})
    before = evaluate(scenario, learner.policy(), 100)
    learner.learn(range(learner.updates))
    change = evaluate(scenario, learner.policy(), 100).difference(before)
    assert change.mean < -2 * change.se


@pytest.mark.parametrize("start", [{}, {"start_from": "learned-general"}], ids=["drawn", "tuned"])
def test_a_learner_rebuilt_from_its_state_goes_on_as_the_first(start):
    settings = training_settings(TWO_STORE, {"algo": "general", "steps": 3000, "hidden": [8, 8]} | start)
    first = GeneralLearner(TWO_STORE, settings, {})
    first.learn(range(3))
    saved = Checkpoint("", 1, (), first.state(), b"", b"", b"").encode()
    second = GeneralLearner(TWO_STORE, settings, Checkpoint.decode(saved, "saved").state)
    for learner in (first, second):
        learner.learn(range(3, 6))
    assert all(np.array_equal(array, second.state()[name]) for name, array in first.state().items())


@pytest.mark.parametrize("priced", [False, True])
def test_drawn_systems_have_every_feature_and_raise_no_notice(priced, caplog):
    _, systems = draw_family(np.random.default_rng(0), Shape(168, has_backup=priced), 25)
    found = set().union(*(system.scenario.features for system in systems))
    assert found == {Feature.LEAK, Feature.INFLOW, Feature.OUTAGES, *[Feature.BACKUP] * priced}
    assert all("Compiling" in message for message in caplog.messages)
