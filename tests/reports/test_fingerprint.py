import attrs
import polars as pl
from reports.report_tools import mixte

import lifemodel as lm
from lifemodel.files.fingerprint import fingerprint

POLICIES = pl.DataFrame({"age": [50, 40, 200], "term": 10, "capital": 10_000})


def on_table(table):
    product = lm.product("mixte")
    product = attrs.evolve(product, basis=attrs.evolve(product.basis, tables={"q": table}))
    return lm.issue(product, age=50, term=10, capital=10_000)


def test_any_change_of_input_changes_it():
    table, contract = lm.table("TH00-02"), mixte()
    rates = table.rates.copy()
    rates[0, 55] += 1e-8
    results = [
        contract,
        mixte(capital=10_000.01),
        mixte(premium=1000),
        mixte(issue_date="2020-01-01"),
        on_table(attrs.evolve(table, rates=rates, survivors=None)),
        attrs.evolve(contract, at_issue=mixte(premium=1000).at_issue),
        contract.reduce(3),
        contract.reduce(4),
        contract.reduce(4, charge=1),
        lm.profit_test(contract, "vie-rachat"),
        lm.profit_test(contract, "vie-rachat", hurdle=0.08),
        lm.profit_test(contract, "vie-rachat", frequency=2),
        lm.profit_test(contract, "vie-rachat", order=["expenses"]),
        lm.profit_test(contract, attrs.evolve(lm.basis("vie-rachat"), interest=0.031)),
        lm.profit_test(contract, "vie-rachat", reserve_held="1.1 * reserve"),
        lm.profit_test(contract, "vie-rachat", reserve_held="1.2 * reserve"),
        attrs.evolve(contract, at_issue=attrs.evolve(contract.at_issue, prepaid=1.0)),
        lm.value("mixte", POLICIES, premium_gap="loading"),
        lm.value("mixte", POLICIES, premium_gap="reserve"),
        lm.value("mixte", POLICIES, reserve_held="1.1 * reserve"),
        lm.value("mixte", POLICIES, reserve_held="1.2 * reserve"),
        lm.value("mixte", POLICIES),
        lm.value("mixte", POLICIES, basis="vie-rachat"),
        lm.value("mixte", POLICIES.with_columns(premium=1000.0)),
        lm.value("mixte", POLICIES.with_columns(premium=1000.01)),
        lm.value("mixte", POLICIES.with_columns(pl.col("age").replace(40, 41))),
        lm.value("mixte", POLICIES.with_columns(pl.col("age").replace(200, 201))),
    ]
    assert len({fingerprint(result) for result in results}) == len(results)


def test_where_the_inputs_come_from_does_not(tmp_path):
    contract = mixte().reduce(3)
    lm.save(contract, tmp_path / "saved.toml")
    assert fingerprint(lm.load(tmp_path / "saved.toml")) == fingerprint(contract)
    assert fingerprint(on_table(attrs.evolve(lm.table("TH00-02"), name="mine"))) == fingerprint(mixte())
    POLICIES.write_csv(tmp_path / "policies.csv")
    from_file = lm.value("mixte", tmp_path / "policies.csv", batch_size=1, out=tmp_path / "results.parquet")
    assert fingerprint(from_file) == fingerprint(lm.value("mixte", POLICIES))
