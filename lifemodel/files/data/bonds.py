"""Bonds and their prices, a row each, ready for a curve to be fitted."""

from datetime import date
from pathlib import Path
from typing import TYPE_CHECKING, Any

from attrs import evolve, field, frozen

from lifemodel.errors import LifemodelError, within
from lifemodel.interest import Bond, CurveFit, fit_curve
from lifemodel.interest.bonds import LONGEST_TERM
from lifemodel.interest.dates import to_date
from lifemodel.sheets.fields import Field
from lifemodel.sheets.limits import HIGHEST_PLAIN_RATE
from lifemodel.sheets.numbers import to_number
from lifemodel.sheets.options import RECORD_OPTIONS, Options, to_options
from lifemodel.sheets.units import shifted, stated_unit

if TYPE_CHECKING:
    import polars as pl

_LOWEST_PLAIN_COUPON = -0.02  # -0.3 is far more likely to mean -0.3 % than -30 %
_COUPON = ("coupon", "coupon rate", "taux", "taux du coupon", "taux nominal", "taux facial")
_MATURITY = Field("maturity", "text", ("maturity date", "échéance", "date d'échéance", "maturité", "t"))
_FIELDS = (
    Field("name", "text", ("isin", "code isin", "bond", "obligation", "nom", "id")),
    # As text, to tell "4,25 %" from 4,25 under a header that says %.
    Field("coupon", "text", _COUPON),
    Field("coupon_percent", "text", tuple(f"{name} {unit}" for name in _COUPON for unit in ("%", "en %", "pct"))),
    Field("price", "number", ("clean price", "prix", "cours", "prix pied de coupon", "cours pied de coupon")),
    Field("dirty_price", "number", ("prix plein coupon", "cours plein coupon", "prix coupon couru inclus")),
    Field("accrued", "number", ("accrued interest", "coupon couru", "intérêts courus")),
    Field("frequency", "number", ("fréquence", "coupons par an", "coupon frequency")),
    Field("face", "number", ("nominal", "valeur nominale", "face value")),
    Field("issue", "date", ("issue date", "émission", "date d'émission", "date de jouissance")),
    Field("first_coupon", "date", ("first coupon date", "premier coupon", "date du premier coupon")),
    Field("settlement", "date", ("settlement date", "date de règlement", "date de valeur")),
)


@frozen
class BondQuotes:
    """Bonds with their prices at `settlement`, without accrued interest if `clean`."""

    bonds: tuple[Bond, ...] = field(repr=False)
    prices: tuple[float, ...] = field(repr=False)
    settlement: date | None
    clean: bool
    notes: tuple[str, ...] = field(default=(), eq=False, repr=False)

    def fit(self, method: str, **options: Any) -> CurveFit:
        """The curve by `method`, with the options of `fit_curve`."""
        return fit_curve(
            self.bonds, self.prices, method=method, settlement=self.settlement, clean=self.clean, **options
        )


def load_bonds(
    source: "pl.DataFrame | str | Path", *, settlement: date | str | None = None, **options: Any
) -> BondQuotes:
    """Read `coupon`, `maturity` (dates, or years left) and `price` (clean) or `dirty_price`.

    Options: `where`, `unit` (of the coupons), and those of a policy file.
    """
    from lifemodel.sheets.sources import open_records

    checked = to_options(options, (*RECORD_OPTIONS, "where", "unit"))
    written = open_records(source, (*_FIELDS, _MATURITY), checked).whole(["maturity"], checked.where)["maturity"]
    in_years = all((to_number(text, None) or LONGEST_TERM + 1) <= LONGEST_TERM for text in written)
    maturity = evolve(_MATURITY, kind="number" if in_years else "date")
    records = open_records(source, (*_FIELDS, maturity), checked)
    coupon = "coupon_percent" if "coupon" not in records.columns and "coupon_percent" in records.columns else "coupon"
    price = "dirty_price" if "price" not in records.columns and "dirty_price" in records.columns else "price"
    rows = records.whole([coupon, "maturity", price], checked.where).rows(named=True)
    with within(records.name):
        day = _settlement(rows, settlement, in_years)
        bonds = []
        for row, rate in zip(rows, _coupons(rows, coupon, checked), strict=True):
            terms = {
                name: row[name] for name in ("frequency", "face", "issue", "first_coupon") if row.get(name) is not None
            }
            with within(f"row {row['_row']}"):
                bonds.append(Bond(rate, row["maturity"], name=row.get("name") or f"row {row['_row']}", **terms))
                bonds[-1].accrued(settlement=day)  # refuses a bond that has matured, by its row
    highest = f"coupons up to {100 * max(bond.coupon for bond in bonds):g} %"
    notes = (*records.notes, highest, f"prices {'without' if price == 'price' else 'with'} accrued interest")
    notes += _accrued_gaps(bonds, rows, day)
    return BondQuotes(tuple(bonds), tuple(row[price] for row in rows), day, price == "price", notes)


def _settlement(rows: list[dict[str, Any]], stated: date | str | None, in_years: bool) -> date | None:
    if stated is not None:
        return to_date(stated, "settlement")
    days = {row.get("settlement") for row in rows}
    if not in_years and (len(days) > 1 or None in days):
        raise LifemodelError('the bonds need one settlement date, which is the curve\'s: give settlement="YYYY-MM-DD".')
    return None if in_years else days.pop()


def _coupons(rows: list[dict[str, Any]], column: str, options: Options) -> list[float]:
    stated = stated_unit(options)
    unit = stated or (100 if column == "coupon_percent" else 1)
    rates, bare = [], []
    for row in rows:
        text = row[column]
        figure = to_number(text, "," if "," in text else ".")  # a coupon has no thousands
        if figure is None:
            raise LifemodelError(f"row {row['_row']}: the coupon '{text:.60}' is not a number.")
        if text.endswith("%"):
            rates.append(figure)
        else:
            rates.append(shifted(figure, unit))
            bare.append(figure)
    if stated is None and any(bare):
        _refuse_doubtful_unit(bare, unit)
    return rates


def _refuse_doubtful_unit(coupons: list[float], unit: float) -> None:
    """Refuse decimals that look like percentages, and percentages that look like decimals."""
    like_percentages = max(coupons) >= HIGHEST_PLAIN_RATE or min(coupons) < _LOWEST_PLAIN_COUPON
    if like_percentages == (unit == 1):
        coupon = max(coupons, key=abs)
        raise LifemodelError(
            f'the highest coupon is {coupon:g}. Say unit="percent" if that means {coupon:g} %, or unit=1 if it '
            f"means {coupon * 100:g} %."
        )


def _accrued_gaps(bonds: list[Bond], rows: list[dict[str, Any]], day: date | None) -> tuple[str, ...]:
    """The file's accrued interest is only a check: a gap shows a wrong settlement date or an odd first coupon."""
    gaps = [
        (abs(bond.accrued(settlement=day) - row["accrued"]) * 100 / bond.face, bond.name)
        for bond, row in zip(bonds, rows, strict=True)
        if row.get("accrued") is not None
    ]
    wide = [gap for gap in gaps if gap[0] > 0.005]
    if not wide:
        return ()
    return (
        f"accrued interest differs from the file's on {len(wide)} of {len(gaps)} bonds, by up to {max(wide)[0]:.3f} "
        f"per 100 ({max(wide)[1]}): check the settlement date and first coupons",
    )
