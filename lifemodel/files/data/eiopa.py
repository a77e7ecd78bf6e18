"""A sheet of EIOPA's monthly workbook: a column per country, with each curve's parameters above its spot rates."""

from attrs import evolve

from lifemodel.errors import LifemodelError
from lifemodel.sheets.grid import Cell, Grid
from lifemodel.sheets.headers import key, keys
from lifemodel.sheets.keys import split_key
from lifemodel.sheets.limits import LINES_ABOVE_HEADER

_PARAMETERS = keys("Coupon_freq", "LLP", "Convergence", "UFR", "alpha", "CRA", "VA")
_FEWEST_PARAMETERS = 4


def eiopa_rates(grid: Grid) -> Grid | None:
    """The sheet with only its countries, maturities and rates, in the same rows; None if it is not EIOPA's."""
    top = range(min(len(grid.rows), LINES_ABOVE_HEADER))
    for position in range(min(grid.width, 3)):
        parameters = [row for row in top if key(grid.text(row, position)) in _PARAMETERS]
        if len(parameters) < _FEWEST_PARAMETERS or parameters[-1] + 1 == len(grid.rows):
            continue
        if parameters[0] > 0 and split_key(grid.text(parameters[-1] + 1, position)):
            return _without_parameters(grid, position, parameters[0], parameters[-1])
    return None


def _without_parameters(grid: Grid, position: int, first: int, last: int) -> Grid:
    if key(grid.sheet or "") == "va":
        raise LifemodelError("this sheet holds volatility adjustments, not a curve. Take sheet='RFR_spot_with_VA'.")
    # The countries stand right above the parameters, or above a row of codes such as EUR_31_12_2025_SWP_LLP_20.
    has_codes = any("_LLP_" in str(cell) for cell in grid.rows[first - 1])
    countries = grid.rows[max(first - 2, 0) if has_codes else first - 1][position + 1 :]
    if not any(countries):
        raise LifemodelError(
            "this sheet of EIOPA's names no country: its formulas were never calculated, so its figures mean nothing. "
            "Open the workbook in Excel, let it calculate, and save it."
        )
    header: list[Cell] = [*[""] * position, "Maturity (years)", *countries]
    return evolve(grid, rows=[*([] for _ in range(last)), header, *grid.rows[last + 1 :]])
