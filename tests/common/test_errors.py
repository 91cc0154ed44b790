from storegym.common.errors import held_notices, notice


def test_held_notices_are_listed_and_only_new_ones_may_pass(caplog):
    with held_notices(only_repeats=True) as passed:
        for text in "aba":
            notice(text)
        with held_notices() as held:
            notice("c")
    notice("a")
    assert (passed, held, caplog.messages) == (["a", "b"], ["c"], ["a", "b", "a"])
