"""A movement against last year's extract. The reserve of `savings` is 100 t, and a death pays 1,000."""

import json

import pytest
from builders import DEATH, build, close, force, on
from closing.census_rows import RECOVERY, SICK, SICK_DEATH, YEAR, census, events, savings, totals

import lifemodel as lm
from lifemodel.cli import main

NO_ACCOUNTS = {"investment_income": 0, "expenses": 0}


def against(opening, *rows, product=None, **options):
    return lm.movement(product or savings(), census(*rows), opening=opening, **YEAR, **NO_ACCOUNTS, **options)


@pytest.mark.parametrize(
    ("state", "date", "claim"),
    [("dead", "2025-12-20", 1000), ("dead", "2025-12-31", 1000), ("lapsed", "2025-06-30", 0)],
)
def test_a_late_claim_counts_in_the_result(state, date, claim):
    claim = claim or 0.9 * 500  # five premiums have been paid
    year = against(census({"id": "a", "count": 2}), {"id": "a", "count": 2, "state": state, "entry_date": date})
    assert totals(year, "data_changes", "late_claims", "claims") == close([-1000, 2 * claim, 0])
    assert dict(year.surplus.rows())["late_claims"] == close(-2 * claim)
    assert year.result == close(1000 - 2 * claim)
    assert year.surplus["amount"].sum() == close(year.result)
    assert any(f"1 row, for {2 * claim:,.2f}" in note for note in year.notes)


def test_a_claim_is_late_only_if_last_year_had_the_policy_in_force():
    dead = {"state": "dead", "entry_date": "2025-06-30"}
    rows = [{"id": name} | dead for name in ("known", "purged", "late")]
    year = against(
        census(rows[0], {"id": "late"}, {"id": "new"}), *rows, {"id": "new", **dead, "entry_date": "2026-01-01"}
    )
    assert year.policies["late_claims"].to_list() == close([0, 0, 1000, 0])
    assert year.policies["claims"].to_list() == close([0, 0, 0, 1000])


def with_sums_on_each_move():
    flows = [on(10, transition=SICK), on(300, transition=SICK_DEATH), on(5000)]
    return build(flows, dict.fromkeys((SICK, DEATH, RECOVERY, SICK_DEATH), force(0.1)))


@pytest.mark.parametrize(("last_year", "late"), [("alive", 310), ("sick", 300), ("dead", 0)])
def test_only_the_moves_since_last_years_state_are_late(last_year, late):
    history = [("2022-01-31", "sick"), ("2022-06-30", "alive"), ("2025-03-31", "sick"), ("2025-11-30", "dead")]
    listed = events(*(("a", date, state) for date, state in history))
    opening = census({"id": "a", "state": last_year, "premium": 0})
    year = against(opening, {"id": "a", "premium": 0}, product=with_sums_on_each_move(), events=listed)
    assert totals(year, "late_claims") == close([late])


def test_a_claimants_late_death_is_not_taken_for_an_active_lifes():
    row = {"id": "a", "premium": 0, "state": "dead", "entry_date": "2025-11-30"}
    year = against(census(row | {"state": "sick"}), row, product=with_sums_on_each_move())
    assert "previous_state" in year.rejected["reason"].item()


def test_a_vanished_policy_that_matured_is_told():
    year = against(census({"id": "a"}, {"id": "b", "issue_date": "2016-06-30"}, {"id": "c"}), {"id": "a"})
    assert any("term fell in the period: 1 row. Their reserve of 1,000.00" in note for note in year.notes)


def test_claims_are_said_to_be_the_products_amounts():
    died, lived = (against(None, row) for row in ({"state": "dead", "entry_date": "2026-05-31"}, {}))
    assert [any("not those really paid" in note for note in year.notes) for year in (died, lived)] == [True, False]


@pytest.mark.parametrize("method", [{"reserve_held": "1.1 * reserve"}, {"premium_gap": "loading"}])
def test_a_change_of_method_is_no_change_of_data(method):
    row = {"id": "a", "premium": 110}
    opening = lm.value(savings(), census(row), date=YEAR["start"], **method)
    with pytest.raises(lm.LifemodelError, match=f"opening: it was valued with {next(iter(method))}"):
        against(opening, row)
    assert totals(against(opening, row, **method), "data_changes") == close([0])


@pytest.mark.parametrize("ignore", [[], ["status"]])
def test_a_file_of_results_is_not_taken_for_an_extract(tmp_path, ignore):
    row = {"id": "a", "capital": 1e5, "stabilisation_date": "2023-12-31"}
    results = tmp_path / "results.csv"
    lm.value("mixte-indexee", census(row), date=YEAR["start"], out=results)
    with pytest.raises(lm.LifemodelError, match=r"results\.csv holds the results of a valuation"):
        lm.value("mixte-indexee", results, date=YEAR["end"], ignore=ignore)
    with pytest.raises(lm.LifemodelError, match=r"opening: .*results\.csv holds the results of a valuation"):
        against(results, row, product="mixte-indexee")


def test_rows_rejected_in_the_opening_fail_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    lm.save(savings(), "product.toml")
    census({"id": "a"}, {"id": "b"}).write_csv("2026.csv")
    census({"id": "a"}, {"id": "b", "term": -1}).write_csv("2025.csv")
    period = "--start 2025-12-31 --end 2026-12-31"
    line = f"movement product.toml 2026.csv {period} --opening 2025.csv --format json".split()
    assert main(line) != 0
    out, err = capsys.readouterr()
    assert json.loads(out)["opening_rejected"] == 1
    assert "2025.csv: row 3" in err
    assert main([*line, "--accept-rejected"]) == 0


def test_one_extract_is_its_own_opening():
    rows = {"id": "a", "state": "dead", "entry_date": "2026-05-31"}, {"id": "b"}
    year = against(census(*rows), *rows)
    assert year.opening_rejected.is_empty()
    assert totals(year, "opening", "data_changes", "late_claims", "claims") == close([1000, 0, 0, 1000])
