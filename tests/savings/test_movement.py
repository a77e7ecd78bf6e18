"""The movement and the experience of savings, against loops written from the contracts' terms."""

import datetime

import numpy as np
import polars as pl
import pytest

import lifemodel as lm

YEAR = {"start": "2025-12-31", "end": "2026-12-31"}
TH = lm.table("TH00-02")
REAL = lm.Basis(interest=0, series={"actifs": lm.Series([0, 1], [100, 103.5]), "fonds": lm.Series([0, 1], [50, 44])})
LINES = ("opening", "premiums", "loadings", "credited", "payments", "released", "claims", "closing", "residual")


def extract(*rows, **shared):
    common = {"age": 50, "term": 20, "issue_date": "2019-12-31", "state": None, "entry_date": None, **shared}
    whole = [{"id": f"P{rank}", **common, **row} for rank, row in enumerate(rows)]
    return pl.DataFrame(whole, infer_schema_length=None)


def lines(year, row=0):
    assert year.rejected["reason"].to_list() == []
    return year.policies.select(LINES).row(row, named=True)


def expected(**figures):
    return pytest.approx(dict.fromkeys(LINES, 0.0) | figures, abs=1e-6)


def euros(opening, paid, length=1.0):
    """One period of the catalogue's fund: the interest, the tax on it, and the closing account."""
    invested = opening + 0.98 * paid
    interest = invested * (0.9 * (1.035**length - 1) - 0.006 * length)
    return interest, 0.172 * interest, invested + 0.828 * interest


def test_a_fonds_en_euros_stays_leaves_and_matures():
    interest, tax, closing = euros(10_000, 1200)
    length = 0.5 - 1 / (12 * 31)  # from the 31st to the 30th
    half_interest, half_tax, at_term = euros(10_000, 1200 * length, length)
    terms = {"versement_annuel": 1200, "dernier_taux": 0.02}
    short = {"issue_date": "2016-06-30", "term": 10}
    last_year = extract({}, {}, {}, short, euros=10_000, **terms)
    now = extract(
        {"euros": closing},
        {"state": "décédé", "entry_date": "2026-04-10"},
        {"state": "rachat", "entry_date": "2026-12-31"},
        short,
        **terms,
    )
    year = lm.movement("fonds-euros", now, opening=last_year, basis=REAL, **YEAR, investment_income=1500, expenses=90)
    common = {"opening": 10_000, "premiums": 1200, "loadings": 24, "credited": interest}
    assert lines(year, 0) == expected(**common, payments=tax, closing=closing)
    for row in (1, 2):
        assert lines(year, row) == expected(**common, released=closing + tax, claims=closing + tax)
    matured = {"opening": 10_000, "premiums": 1200 * length, "loadings": 24 * length, "credited": half_interest}
    assert lines(year, 3) == expected(**matured, payments=half_tax + at_term)
    assert year.surplus["amount"].sum() == pytest.approx(year.result)
    assert year.result == pytest.approx(1500 - 90 + 24 * (3 + length) - 3 * interest - half_interest)


def test_a_new_policy_needs_no_opening_and_meets_its_part_of_the_year():
    interest, tax, closing = euros(0, 5000, 5 / 12)
    now = extract({"euros": closing}, issue_date="2026-07-31", versement=5000, dernier_taux=0.02)
    year = lm.movement("fonds-euros", now, basis=REAL, **YEAR)
    assert lines(year) == expected(premiums=5000, loadings=100, credited=interest, payments=tax, closing=closing)


def test_the_floor_on_death_costs_what_the_units_lack():
    closing = 9000 * 0.992 * 0.88
    last_year = extract({}, {}, unites=9000, plancher=9800, versement=10_000)
    now = extract({"unites": closing}, {"state": "décédé", "entry_date": "2026-03-01"}, plancher=9800, versement=10_000)
    year = lm.movement("unites-de-compte", now, opening=last_year, basis=REAL, **YEAR)
    assert lines(year, 0) == expected(opening=9000, credited=closing - 9000, closing=closing)
    assert lines(year, 1) == expected(opening=9000, credited=closing - 9000, released=closing, claims=9800)


def test_each_policy_may_have_its_own_return_and_a_top_up_stays_in_the_residual():
    own = lm.Basis(
        interest=0, inputs={"rendement": lm.Input()}, series={"actifs": "1.035 ** t", "fonds": "(1 + rendement) ** t"}
    )
    interest, tax, in_euros = euros(4000, 500)
    in_units = [(6000 + 490) * 0.992 * (1 + rate) for rate in (0.07, -0.1)]
    terms = {"versement_annuel": 1000, "dernier_taux": 0.02, "plancher": 9000}
    last_year = extract({}, {}, euros=4000, unites=6000, **terms)
    rows = {"rendement": 0.07, "unites": in_units[0]}, {"rendement": -0.1, "unites": in_units[1] + 300}
    year = lm.movement("multisupport", extract(*rows, euros=in_euros, **terms), opening=last_year, basis=own, **YEAR)
    for row, top_up in enumerate((0, 300)):
        assert lines(year, row) == expected(
            opening=10_000,
            premiums=1000,
            loadings=20,
            credited=interest + in_units[row] - 6490,
            payments=tax,
            closing=in_euros + in_units[row] + top_up,
            residual=-top_up,
        )
    assert any("not those that the opening ones roll to: 1 row" in note for note in year.notes)


@pytest.mark.parametrize("product", ["fonds-euros", "multisupport", "mixte-participation"])
@pytest.mark.parametrize(("start", "end"), [("2023-12-31", "2026-12-31"), ("2025-06-30", "2026-09-17")])
def test_model_points_open_and_close_on_their_valuations(product, start, end):
    random = np.random.default_rng(5)
    rows = []
    for _ in range(30):
        issue = datetime.date(2015, 1, 1) + datetime.timedelta(int(random.integers(4200)))
        row = {"issue_date": str(issue), "term": int(random.integers(6, 14))}
        if state := [None, "décédé", "rachat"][random.integers(3)]:
            left = max(issue, datetime.date(2024, 6, 1)) + datetime.timedelta(int(random.integers(900)))
            row |= {"state": state, "entry_date": str(left), "previous_state": "actif"}
        rows.append(row)
    terms = {"capital": 50_000} if product == "mixte-participation" else {"versement": 900, "versement_annuel": 600}
    book = extract(*rows, taux=0.015, **terms)
    year = lm.movement(product, book, start=start, end=end, roll_accounts=True)
    assert year.rejected.is_empty()
    assert year.policies["residual"].abs().max() < 1e-4
    held = "reserve" if product == "mixte-participation" else "reserve_held"
    for line, date in (("opening", start), ("closing", end)):
        valued = lm.value(product, book, date=date, roll_accounts=True).policies
        assert year.totals[line][0] == pytest.approx(valued[held].sum(), rel=1e-9)
    assert any("tariff's series and not the real ones" in note for note in year.notes)


def test_a_bonus_is_credited_on_the_anniversary():
    product = "mixte-participation"
    terms = {"capital": 100_000, "taux": 0.01, "issue_date": "2020-03-31"}
    last_year = extract({}, bonus=2000, growth_actifs=1.02, **terms)

    def reserve(bonus):
        row = extract({}, bonus=bonus, growth_actifs=1, **terms)
        return lm.value(product, row, date="2026-03-31").policies["reserve"][0]

    credited = reserve(2000) * ((1 + 0.9 * (1.02 * 1.035**0.25 - 1)) / 1.01 - 1)
    bonus = 2000 + credited / (reserve(2001) - reserve(2000))
    now = extract({}, bonus=bonus, growth_actifs=1.035**0.75, **terms)
    year = lm.movement(product, now, opening=last_year, basis=REAL, **YEAR)
    assert lines(year)["credited"] == pytest.approx(credited, rel=1e-7)
    assert lines(year)["residual"] == pytest.approx(0, abs=1e-3)
    assert year.totals["data_changes"][0] == pytest.approx(0, abs=1e-6)


MONTHLY = """
format = 1
model = "vie-rachat"
inputs = { term = {} }
reserve_held = "savings"
accounts = { frequency = 12, clock = "CLOCK", savings = { opening = 0, next = "closing" } }
formulas.closing = "(savings + 0.95 * premium * period_length) * 1.03 ** period_length"
basis.interest = 0
[flows]
premiums = { kind = "premium", state = "actif", timing = "advance", frequency = 12, clock = "CLOCK" }
exits = { kind = "benefit", role = "lapse", timing = "immediate", amount = "savings" }
maturity = { kind = "benefit", state = "actif", at = "term", amount = "savings" }
"""


def monthly(tmp_path, clock="issue", old="", new=""):
    path = tmp_path / "monthly.toml"
    path.write_text(MONTHLY.replace("CLOCK", clock).replace(old, new), encoding="utf-8")
    return path


def test_inside_a_period_a_premium_is_not_yet_held(tmp_path):
    accounts = [5000.0]
    for _ in range(12):
        accounts.append((accounts[-1] + 95) * 1.03 ** (1 / 12))
    terms = {"premium": 1200, "issue_date": "2020-01-15"}
    now = extract({"savings": accounts[12]}, {"state": "rachat", "entry_date": "2026-03-20"}, **terms)
    year = lm.movement(monthly(tmp_path), now, opening=extract({}, {}, savings=5000, **terms), **YEAR)
    stayed = {"premiums": 1200, "loadings": 60, "credited": accounts[12] - 5000 - 12 * 95, "closing": accounts[12]}
    assert lines(year, 0) == expected(opening=5000, **stayed)
    left = {"premiums": 300, "loadings": 15, "credited": accounts[3] - 5000 - 3 * 95, "claims": accounts[3]}
    assert lines(year, 1) == expected(opening=5000, **left, released=accounts[3] + 100)
    assert year.policies["held_gap"].to_list() == pytest.approx([0, 100])


def test_a_reserve_held_that_counts_the_premiums_since_the_roll_is_credited_the_same(tmp_path):
    closing = 5000.0
    for _ in range(12):
        closing = (closing + 95) * 1.03 ** (1 / 12)
    now, last_year = (extract({}, savings=x, premium=1200, issue_date="2020-01-15") for x in (closing, 5000))
    held = "savings + (0.95 * premium / 12 if 12 * t > period + 0.001 else 0)"
    year = lm.movement(monthly(tmp_path), now, opening=last_year, reserve_held=held, **YEAR)
    credited = closing - 5000 - 12 * 95
    assert lines(year) == expected(opening=5095, premiums=1200, loadings=60, credited=credited, closing=closing + 95)
    assert year.policies["held_gap"][0] == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("issue", ["2020-01-15", "2021-01-30", "2022-02-28", "2026-03-09", "2026-04-30"])
def test_months_of_the_calendar_add_up(tmp_path, issue):
    exits = [{"state": "rachat", "entry_date": date} for date in ("2026-05-31", "2026-06-11")]
    book = extract({}, *exits, premium=1200, issue_date=issue)
    year = lm.movement(monthly(tmp_path, "calendar"), book, roll_accounts=True, **YEAR)
    assert year.policies["residual"].to_list() == pytest.approx([0, 0, 0], abs=1e-6)
    if issue < "2026":
        assert year.policies["premiums"].to_list() == pytest.approx([1200, 500, 600])


def test_loadings_are_not_guessed_when_premiums_fall_inside_a_period(tmp_path):
    product = monthly(tmp_path, old="{ frequency = 12,", new="{ frequency = 1,")
    closing = (5000 + 1140) * 1.03
    now, last_year = (extract({}, savings=savings, premium=1200) for savings in (closing, 5000))
    year = lm.movement(product, now, opening=last_year, **YEAR)
    assert lines(year) == expected(opening=5000, premiums=1200, credited=closing - 6200, closing=closing)
    assert any("loadings are not told apart" in note for note in year.notes)


def test_what_the_data_cannot_tell_is_rejected_by_name():
    book = extract({}, euros=10_000, dernier_taux=0.02)

    def reason(now=book, **options):
        return lm.movement("fonds-euros", now, **YEAR, **options).rejected["reason"][0]

    assert "euros is not known on 2025-12-31" in reason(basis=REAL)
    assert "series 'actifs' did over the period is not known" in reason(opening=book)
    assert "does not state the series 'actifs'" in reason(opening=book, basis=lm.Basis(interest=0))
    assert "euros is missing" in reason(book.drop("euros"), opening=book, basis=REAL)
    too_short = lm.Basis(interest=0, series={"actifs": lm.Series([0, 0.5], [1, 1.01])})
    assert "the series stops at t = 0.5" in reason(opening=book, basis=too_short)
    late = extract({"state": "décédé", "entry_date": "2025-11-03"})
    assert "neither is the claim" in reason(late, opening=book, basis=REAL)


def test_a_study_on_the_tariff_needs_no_account():
    book = extract({}, {"state": "décédé", "entry_date": "2026-12-31"})
    deaths = lm.study("fonds-euros", book, **YEAR).totals.row(0, named=True)
    assert (deaths["exposure"], deaths["events"]) == (2, 1)
    assert deaths["expected"] == pytest.approx(2 * TH.q(56))


def test_dynamic_lapses_are_expected_on_the_accounts_of_each_year():
    years = {"start": "2024-12-31", "end": "2026-12-31", "basis": "fonds-euros"}
    book = extract({}, {"state": "rachat", "entry_date": "2025-12-31"})
    assert "euros is not known on 2024-12-31" in lm.study("fonds-euros", book, **years).rejected["reason"][0]
    study = lm.study("fonds-euros", book, opening=extract({}, {}, euros=100, dernier_taux=0.005), **years)
    lapses = study.totals.row(1, named=True)
    # 0.5 % was served, against 2.5 % on the market; then 0.9 x 3 % less 0.6 %, which is near enough.
    chances = 2 * (0.05 + 0.30 * 0.25) * (1 - 0.7 * TH.q(55)) + 0.05 * (1 - 0.7 * TH.q(56))
    assert (lapses["events"], lapses["expected"]) == pytest.approx((1, chances))


WAIVER = """
format = 1
model = "waiver.toml"
inputs = { term = {} }
reserve_held = "savings"
accounts.savings = { opening = 0, next = "(savings + 0.95 * premium) * 1.03" }
basis.interest = 0
[flows]
premiums = { kind = "premium", state = "actif", timing = "advance" }
maturity = { kind = "benefit", state = ["actif", "invalide"], at = "term", amount = "savings" }
"""


def test_an_account_goes_on_in_another_state(tmp_path):
    """The premium of 30 June is waived for the second life, and its account is credited all the same."""
    model = 'format = 1\nstates = ["actif", "invalide"]\ntransitions = ["actif -> invalide"]\n'
    (tmp_path / "waiver.toml").write_text(model, encoding="utf-8")
    (tmp_path / "product.toml").write_text(WAIVER, encoding="utf-8")
    terms, closing = {"premium": 1000, "issue_date": "2020-06-30"}, 5950 * 1.03
    claims = ({"state": "invalide", "entry_date": date} for date in ("2026-09-01", "2026-02-01"))
    now, last_year = extract(*claims, savings=closing, **terms), extract({}, {}, savings=5000, **terms)
    year = lm.movement(tmp_path / "product.toml", now, opening=last_year, **YEAR)
    common = {"opening": 5000, "loadings": 50, "credited": 5950 * 0.03, "closing": closing}
    assert lines(year, 0) == expected(**common, premiums=1000)
    assert lines(year, 1) == expected(**common)
    assert year.policies["held_gap"].to_list() == pytest.approx([0, 1000])
    recent = extract({"state": "invalide", "entry_date": "2025-09-01"}, savings=closing, **terms)
    year = lm.movement(tmp_path / "product.toml", recent, opening=recent, **YEAR)
    assert "changed state on 2025-09-01" in year.rejected["reason"][0]


def test_an_annuity_that_follows_a_series_is_followed_on_the_tariff_alone():
    product = lm.Product(
        name="Indexed",
        model=lm.product("rente-immediate").model,
        inputs={"term": lm.Input()},
        flows={"pay": lm.Stream(kind="benefit", state="actif", timing="arrears", amount="100 * prices")},
        basis=lm.Basis(interest=0.01, series={"prices": "1.02 ** t"}),
    )
    book = extract({})
    assert "reads a series" in lm.movement(product, book, **YEAR).rejected["reason"][0]
    year = lm.movement(product, book, roll_accounts=True, **YEAR).totals.row(0, named=True)
    assert (year["payments"], year["residual"]) == pytest.approx((100 * 1.02**6, 0), abs=1e-6)


def test_a_mixed_book_in_batches_has_its_report(tmp_path):
    savings = {"product": "fonds-euros", "versement": 1000}
    book = extract(savings, {"product": "mixte", "capital": 9000}, savings | {"issue_date": "2027-02-01"}, savings)
    whole = lm.movement(None, book, roll_accounts=True, **YEAR, investment_income=100, expenses=10)
    assert whole.policies["residual"].to_list() == pytest.approx([0, 0, 0], abs=1e-5)
    in_batches = lm.movement(None, book, roll_accounts=True, batch_size=1, compiled=True, **YEAR)
    assert in_batches.totals.row(0) == pytest.approx(whole.totals.row(0), abs=1e-6)
    lm.report(whole, tmp_path / "year.html", language="fr")
    assert "la période suit les séries du tarif" in (tmp_path / "year.html").read_text(encoding="utf-8")
