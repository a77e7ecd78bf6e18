"""The limits that the manual states, at their edge."""

import pytest

import lifemodel as lm


def test_twenty_files_after_the_first_besides_the_catalogue(saved):
    paths = [saved('format = 1\nextends = "mixte"', "0.toml")]
    for number in range(1, 22):
        paths.append(saved(f'format = 1\nextends = "{number - 1}.toml"', f"{number}.toml"))
    assert lm.product(paths[20]).flows == lm.product("mixte").flows
    with pytest.raises(lm.LifemodelError, match="more than 20 files"):
        lm.product(paths[21])


def test_a_sum_of_a_hundred_terms_and_a_longer_one_in_brackets():
    def total(formula):
        return lm.issue("mixte", age=40, term=1, capital=1).evaluate(formula)

    sixty = "+".join("1" * 60)
    assert total("+".join("1" * 100)) == 100
    assert total(f"({sixty}) + ({sixty})") == 120
    with pytest.raises(lm.LifemodelError, match=r"each \+ of a sum counts"):
        total("+".join("1" * 101))
