import gymnasium
import minari
import numpy as np
import pytest

pytestmark = pytest.mark.filterwarnings("ignore:.*is set to None")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path))


def test_the_example_records_the_episodes_that_evaluate_scores(example):
    printed = example("record_with_minari.py")
    assert printed["steps"] == 20 * 72
    assert printed["EENS of the data set"] == pytest.approx(printed["EENS by evaluate"], abs=0.01)


def test_a_recorded_episode_replays_in_the_recovered_environment():
    env = minari.DataCollector(gymnasium.make("storegym/Theorem1-v0", control="free"), record_infos=True)
    env.action_space.seed(0)
    env.reset(seed=2**64 - 1)  # Minari draws seeds of 64 bits
    for _ in range(24):
        env.step(env.action_space.sample())
    dataset = env.create_dataset("random-v0")
    again, episode = dataset.recover_environment(), dataset[0]
    again.reset(seed=next(iter(dataset.storage.get_episode_metadata([0])))["seed"])
    assert np.array_equal([again.step(action)[1] for action in episode.actions], episode.rewards)
    assert episode.rewards.any() and episode.infos["energy"].shape == (25, 4)
