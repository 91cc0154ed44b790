import pytest

import storegym


def test_the_example_learns_and_saves_what_it_learnt(example):
    printed = example("single_file_ppo.py", "40")
    optimum = storegym.evaluate("theorem1", "ggddf-ggcdf", 10_000)
    zero, saved = (
        storegym.evaluate("theorem1", p, 10_000).regret(optimum) for p in ("proportional", "runs/single-file")
    )
    assert printed["trained regret"] < 0.8 * zero.mean < printed["untrained regret"]
    assert saved.mean == pytest.approx(printed["trained regret"], abs=0.1)
