"""Tables with any keys. The right values are plain sums, and integrals worked out by hand."""

import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import lifemodel as lm
from lifemodel.model import KeyedTable
from lifemodel.reports.language import Language
from lifemodel.reports.translations.messages import Translator

CARD = [["F", 40, 100], ["F", 50, 200], ["M", 40, 120], ["M", 50, 260]]
INPUTS = {"term": lm.Input(), "sex": lm.Input(choices=["F", "M", "X"], default="F")}


def paying(amount, timing="advance", transitions=(), **table):
    """With no interest and no deaths, the reserve at issue is all that is paid."""
    return lm.Product(
        name="card",
        model="vie",
        inputs=INPUTS,
        flows={"paid": lm.Stream(kind="benefit", state="actif", timing=timing, amount=amount)},
        basis=lm.Basis(interest=0, tables={"card": KeyedTable(**table)}, transitions=transitions),
    )


def paid(product, age=40, term=3, **inputs):
    return lm.issue(product, age=age, term=term, **inputs).reserve(0)


def test_a_key_matches_exactly():
    product = paying("card(sex, age)", keys=["sex", "age"], rows=CARD)
    assert paid(product, age=50, sex="M") == approx(3 * 260)
    with pytest.raises(lm.LifemodelError, match=r"no cell for age = 45 in the table 'card'.*'step' or 'linear'"):
        paid(product, age=45)
    with pytest.raises(lm.LifemodelError, match="no cell for sex = X in the table 'card'"):
        paid(product, sex="X")


def test_an_exact_key_cannot_follow_a_running_age():
    product = paying("card(x)", "continuous", keys=["age"], rows=[[age, 1] for age in range(40, 60)])
    with pytest.raises(lm.LifemodelError, match="no cell for age"):
        paid(product, term=2)


def test_a_step_runs_on_past_the_last_key_but_not_before_the_first():
    product = paying("card('m', x)", keys=["sex", "age"], rows=CARD, between={"age": "step"})
    assert paid(product, age=48, term=5) == approx(2 * 120 + 3 * 260)
    with pytest.raises(lm.LifemodelError, match=r"age = 39 in the table 'card' \(40 to 50\)"):
        paid(product, age=39)


def test_a_step_does_not_run_over_a_blank():
    product = paying("card(years)", keys=["year"], rows=[[0, 1], [2, ""], [3, 5]], between={"year": "step"})
    assert paid(product, term=2) == approx(2)
    with pytest.raises(lm.LifemodelError, match="no cell for year = 2 "):
        paid(product, term=4)


def test_a_linear_key_stops_at_both_ends():
    product = paying("card(sex, x)", "continuous", keys=["sex", "age"], rows=CARD, between={"age": "linear"})
    assert paid(product, term=10) == approx(1500)
    for age in (39.5, 47.5):
        with pytest.raises(lm.LifemodelError, match="40 to 50"):
            paid(product, age=age)


def test_two_linear_keys_need_only_the_cells_that_count():
    rows = [[40, 0, 0], [40, 10, 10], [50, 0, 100], [50, 10, 210], [60, 0, 7]]
    product = paying("card(age, term)", keys=["age", "term"], rows=rows, between={"age": "linear", "term": "linear"})
    assert paid(product, age=42, term=5) == approx(5 * (0.8 * 5 + 0.2 * 155))
    assert paid(product, age=50, term=5) == approx(5 * 155)
    with pytest.raises(lm.LifemodelError, match="no cell for age = 60, term = 10"):
        paid(product, age=51, term=5)


@pytest.mark.parametrize("between", ["step", "linear"])
@given(
    keys=st.one_of(
        st.sets(st.integers(1, 24).map(lambda n: 40 + n / 4), max_size=12), st.sets(st.floats(40.1, 45.9), max_size=3)
    ),
    age=st.floats(40, 42),
)
def test_a_continuous_amount_is_integrated_exactly(between, keys, age):
    keys = sorted({40, 47, *(round(key, 3) for key in keys)})
    values = [1 + (7 * i) % 5 for i in range(len(keys))]
    rows = list(zip(keys, values, strict=True))
    product = paying("card(x)", "continuous", keys=["age"], rows=rows, between={"age": between})
    edges = np.unique(np.clip(keys, age, age + 4))
    middles = (edges[1:] + edges[:-1]) / 2
    steps = np.take(values, np.searchsorted(keys, middles) - 1)
    heights = steps if between == "step" else np.interp(middles, keys, values)
    assert paid(product, age=age, term=4) == approx(heights @ np.diff(edges), rel=1e-8)


def test_a_rate_by_policy_year():
    rates = {"actif -> décédé": lm.Rate(probability="card(years)")}
    product = paying(1, transitions=rates, keys=["year"], rows=[[0, 0.1], [2, 0.5]], between={"year": "step"})
    assert paid(product, term=4) == approx(1 + 0.9 + 0.81 + 0.405)


def test_an_amount_by_time_spent_in_a_state():
    """A life that falls ill at s is paid for min(1, 3 - s) years."""
    product = lm.Product(
        name="claim",
        model=lm.StateModel(["well", "ill"], ["well -> ill"]),
        inputs={"term": lm.Input()},
        flows={"paid": lm.Stream(kind="benefit", state="ill", timing="continuous", amount="card(duration)")},
        basis=lm.Basis(
            interest=0,
            tables={"card": KeyedTable(keys=["stay"], rows=[[0, 1], [1, 0]], between={"stay": "step"})},
            transitions={"well -> ill": lm.Rate(force=1)},
        ),
    )
    assert paid(product) == approx(1 - math.exp(-2) + math.exp(-3), rel=1e-6)


@pytest.mark.parametrize("compiled", [False, True])
def test_a_missing_cell_rejects_its_own_row(compiled):
    product = paying("card(sex, x)", keys=["sex", "age"], rows=CARD[:3], between={"age": "linear"})
    policies = pl.DataFrame({"age": [42, 42, 49, 40], "term": [2, 2, 3, 1], "sex": ["F", "M", "F", "M"]})
    book = lm.value(product, policies, compiled=compiled)
    assert book.policies["reserve"].to_list() == approx([120 + 130, 120])
    missing, beyond = book.rejected["reason"]
    assert "sex = M, age = 50 in the table 'card'" in missing
    assert "age = 51" in beyond


def test_the_order_of_rows_is_no_part_of_a_table():
    assert KeyedTable(keys=["sex", "age"], rows=CARD) == KeyedTable(keys=["sex", "age"], rows=CARD[::-1])


def test_a_saved_product_holds_its_table(tmp_path):
    rows = [*CARD, ["X", 40, ""]]
    product = paying("card(sex, x)", keys=["sex", "age"], rows=rows, between={"age": "linear"})
    lm.save(product, tmp_path / "saved.toml")
    assert lm.product(tmp_path / "saved.toml") == product


@pytest.mark.parametrize(
    ("amount", "table", "message"),
    [
        ("card(x)", {}, r"read this table as card\(sex, age\)"),
        ("card(x, sex)", {}, "holds words.*in this order: sex, age"),
        ("card(sex, sex)", {}, "'age' holds numbers"),
        ("card('H', x)", {}, "unknown value of sex"),
        ("1", {"between": {"sex": "step"}}, "Nothing lies between two words"),
        ("1", {"between": {"ages": "step"}}, "unknown key 'ages'"),
        ("1", {"rows": [*CARD, ["f", 40, 1]]}, "sex = f, age = 40 is there twice"),
        ("1", {"rows": [["F", 40]]}, "row 1 has 2 entries"),
        ("1", {"rows": [[40, 100, "F"]]}, "the value comes last"),
        ("1", {"rows": [*CARD, ["F", "60+", 1]]}, "mixes numbers and words"),
        ("1", {"rows": [["F", 40, math.nan]]}, "finite"),
    ],
)
def test_refusals(amount, table, message):
    with pytest.raises(lm.LifemodelError, match=message):
        paying(amount, **{"keys": ["sex", "age"], "rows": CARD, **table})


def test_an_expense_may_read_the_product_s_card():
    product = paying("card(sex, age)", keys=["sex", "age"], rows=CARD)
    handling = lm.Stream(state="actif", timing="advance", amount="0.1 * card(sex, age)")
    test = lm.profit_test(lm.issue(product, age=40, term=3), lm.Basis(interest=0, expenses={"handling": handling}))
    assert test.npv == approx(-3 * 110)


def test_a_missing_cell_is_told_in_french():
    with pytest.raises(lm.LifemodelError) as refusal:
        paid(paying("card(sex, x)", keys=["sex", "age"], rows=CARD, between={"age": "linear"}), age=49)
    french = Translator(Language("fr"))(str(refusal.value))
    assert "aucune case pour age = 51 dans la table 'card' (de 40 à 50). Elle est nécessaire en t = 2" in french
