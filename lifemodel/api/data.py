"""Tables, curves and other data files."""

from typing import TYPE_CHECKING, Any

from lifemodel.api.arguments import Source
from lifemodel.files.data import tables
from lifemodel.interest.curve import Curve
from lifemodel.mortality import ClaimTable, Experience, Table

if TYPE_CHECKING:
    import polars as pl

    from lifemodel.files.data.bonds import BondQuotes


def table(source: Source | Table | ClaimTable, **options: Any) -> Any:
    """A `Table` or a `ClaimTable`, by its name in the catalogue or from a file; `sheet=`, `column=`, `unit=`...

    With `keys=`, it is a `KeyedTable`, such as a rate card; `value=`, `between=`, `across=`...
    """
    if "keys" in options and not isinstance(source, Table | ClaimTable):
        from lifemodel.files.data.keyed_tables import load_keyed_table

        return load_keyed_table(source, **options)
    return source if isinstance(source, Table | ClaimTable) else tables.load_table(source, **options)


def curve(source: Source | Curve, **options: Any) -> Curve:
    """A yield curve from a file; `extrapolation=`, `column=`..."""
    from lifemodel.files.data.curves import load_curve

    return source if isinstance(source, Curve) else load_curve(source, **options)


def bonds(source: "Source | pl.DataFrame", **options: Any) -> "BondQuotes":
    """Bonds and their prices from a file, ready to `fit` a curve; `settlement=`, `columns=`..."""
    from lifemodel.files.data.bonds import load_bonds

    return load_bonds(source, **options)


def experience(source: "Source | pl.DataFrame", **options: Any) -> Experience:
    """Lives and deaths by age, from a file."""
    from lifemodel.files.data.experience import load_experience

    return load_experience(source, **options)


def improvement_scale(source: Source, **options: Any) -> dict[Any, float]:
    """The yearly rates of improvement in a file, by age or by (age, year), for `mortality.improve`."""
    return tables.load_improvement_scale(source, **options)
