"""The arguments that several commands share: a contract, its transformation, its profit test."""

import argparse
import datetime
import re
from collections.abc import Iterable
from typing import Any, TypeAlias

import lifemodel as lm
from lifemodel.contract.dates import as_date
from lifemodel.errors import LifemodelError
from lifemodel.files.contracts import is_contract_file
from lifemodel.names import fold

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"

_DATE = re.compile(r"\d{4}-\d\d-\d\d|\d\d?([/.-])\d\d?\1\d{4}")


def given(args: argparse.Namespace, *names: str) -> dict[str, Any]:
    """Those of some flags that were typed, as the options of a call."""
    values = {name: getattr(args, name) for name in names}
    return {name: value for name, value in values.items() if value is not None}


def pairs(words: Iterable[str]) -> dict[str, str]:
    found: dict[str, str] = {}
    for word in words:
        name, equals, value = (part.strip() for part in word.partition("="))
        if not (name and equals and value):
            raise LifemodelError(f"'{word}' is not an input. Write name=value with no space, as in age=50.")
        if fold(name) in map(fold, found):
            raise LifemodelError(f"'{name}' is given twice.")
        found[name] = value
    return found


def number(text: str, name: str) -> float:
    """A number as typed, with a decimal point or comma, or in per cent."""
    if re.fullmatch(r"[-+]?[1-9]\d{0,2}(,\d{3}|\.\d\d0)", text):
        whole, decimal = re.sub("[,.]", "", text), float(text.replace(",", "."))
        raise LifemodelError(f"{name}={text} could be {whole} or {decimal:g}. Write one of those.")
    digits = text.replace(",", ".").removesuffix("%").strip()
    try:
        # An exponent keeps 0.7 % exactly 0.007, which a division would not.
        return float(f"{digits}e-2" if text.endswith("%") else digits)
    except ValueError:
        raise LifemodelError(f"{name}={text} is not a number.") from None


def decimal(text: str) -> float:
    """The type of a flag that takes a number."""
    try:
        return number(text, "value")
    except LifemodelError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _formula(text: str, name: str) -> str | float:
    """A bare number is read as any other. A % sign is not: 50 % could be a share of something."""
    return number(text, name) if re.fullmatch(r"[-+]?\d+[.,]\d+", text.strip()) else text


def _years_or_date(text: str, flag: str) -> str | float:
    is_date = re.search(r"\d[-/]\d", text) or _DATE.fullmatch(text)
    return text if is_date else number(text, flag)


def _new_value(text: str, name: str) -> str | float | datetime.date:
    """As a formula, 1963-10-11 would be 1942."""
    return as_date(text, name) if _DATE.fullmatch(text) else _formula(text, name)


def typed(product: lm.Product, name: str, text: str) -> Any:
    """An input as Python takes it. A date may stand for a number, as a date of birth does for a second life's age."""
    is_number = fold(name) in ("premium", "issue_year") or (name in product.inputs and not product.inputs[name].words)
    return number(text, name) if is_number and not _DATE.fullmatch(text) else text


def add_contract(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("product", metavar="PRODUCT", help="a catalogue name, a product file, or a saved contract")
    parser.add_argument("inputs", nargs="*", metavar="NAME=VALUE", help="such as age=50 or birth_date=1976-03-15")
    add_premium_gap(parser)


def add_premium_gap(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--premium-gap",
        choices=("reserve", "loading"),
        help="where the gap goes between a premium that is given and the tariff's",
    )


def issue(args: argparse.Namespace, product: lm.Product, inputs: dict[str, Any], solve_for: str | None) -> lm.Contract:
    return lm.issue(product, **({"solve_for": solve_for} | given(args, "premium_gap") | inputs))


def contract(args: argparse.Namespace, solve_for: str | None = None) -> lm.Contract:
    for_basis = basis_inputs(args)
    stated = {name: text for name, text in pairs(args.inputs).items() if name not in for_basis}
    if is_contract_file(args.product):
        if stated or solve_for:
            raise LifemodelError(f"{args.product} is a saved contract, whose inputs are settled. Give none.")
        seeks_premium = getattr(args, "target_npv", None) or getattr(args, "target_margin", None)
        if args.premium_gap and not seeks_premium:
            raise LifemodelError(f"{args.product} is a saved contract, and --premium-gap applies at issue.")
        return lm.load(args.product)
    product = lm.product(args.product)
    for source in args.basis if for_basis else ():
        if any(name in product.inputs for name in lm.basis(source).inputs):
            product.check_second_order(lm.basis(source))  # which says that they share a name
    inputs = {name: typed(product, name, text) for name, text in stated.items()}
    return issue(args, product, inputs, solve_for)


def basis_inputs(args: argparse.Namespace) -> dict[str, float | str]:
    """Those of the inputs typed that belong to a second-order basis."""
    found: dict[str, float | str] = {}
    for source in getattr(args, "basis", None) or ():
        own = lm.basis(source).inputs
        for name, text in pairs(args.inputs).items():
            if name in own:
                found[name] = text if own[name].words else number(text, name)
    return found


def add_transformation(parser: argparse.ArgumentParser, required: bool) -> None:
    group = parser.add_argument_group("the transformation")
    group.add_argument("--at", required=required, metavar="T", help="years from issue, or a date")
    presets = group.add_mutually_exclusive_group()
    presets.add_argument("--reduce", dest="preset", action="store_const", const="reduction", help="stop paying")
    presets.add_argument(
        "--stabilise", dest="preset", action="store_const", const="stabilisation", help="stop indexing"
    )
    presets.add_argument("--preset", metavar="NAME", help="another preset of the product")
    presets.add_argument(
        "--surrender", nargs="?", const="", metavar="AMOUNT", help="surrender, wholly or for an amount"
    )
    group.add_argument("--set", nargs="+", action="extend", default=[], metavar="NAME=FORMULA", help="inputs to change")
    group.add_argument("--solve-for", metavar="NAME", help="the input that gives way; by default the premium")
    group.add_argument("--charge", metavar="FORMULA", help="taken from the reserve")
    group.add_argument("--paid-in", metavar="FORMULA", help="added to the reserve")
    group.add_argument("--into", metavar="PRODUCT", help="convert into another product")
    group.add_argument(
        "--restart", action=argparse.BooleanOptionalAction, help="issue that product anew, at the age reached"
    )
    group.add_argument("--state", help="the state of the life; by default the first")
    group.add_argument("--duration", help="years already spent in that state, or the date of entry")


def transformed(args: argparse.Namespace) -> lm.Contract:
    """The contract, transformed if --at is given. Without it, --solve-for applies at issue."""
    changes = args.set or args.charge or args.paid_in or args.into or args.restart is not None
    if args.at is None:
        if changes or args.preset or args.surrender is not None or args.state or args.duration is not None:
            raise LifemodelError("a transformation needs its date: --at T.")
        return contract(args, args.solve_for)
    old = contract(args)
    at = _years_or_date(args.at, "--at")
    duration = None if args.duration is None else _years_or_date(args.duration, "--duration")
    where: dict[str, Any] = {"solve_for": args.solve_for, "state": args.state, "duration": duration}
    if args.surrender is not None:
        if changes:
            raise LifemodelError("--surrender goes with no --set, --charge, --paid-in, --into or --restart.")
        amount = _formula(args.surrender, "--surrender") if args.surrender else None
        return old.surrender(at, amount, **where)
    new_values: dict[str, Any] = {name: _new_value(text, name) for name, text in pairs(args.set).items()}
    return old.transform(
        at,
        set=new_values,
        charge=_formula(args.charge, "--charge") if args.charge else None,
        paid_in=_formula(args.paid_in or "0", "--paid-in"),
        into=lm.product(args.into) if args.into else None,
        preset=args.preset,
        **where,
        **given(args, "restart"),
    )


def add_projection(parser: argparse.ArgumentParser, required: bool) -> None:
    parser.add_argument(
        "--basis",
        required=required,
        action="append",
        metavar="FILE",
        help="a second-order basis, or an example's name; repeat it after a conversion, or as PRODUCT=FILE in a book",
    )
    parser.add_argument("--frequency", type=int, default=1, metavar="M", help="periods a year")
    parser.add_argument(
        "--order", action="append", metavar="SOURCE", help="a source of profit to switch first; repeat it"
    )


def add_reserve_held(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--reserve-held",
        metavar="FORMULA",
        help='the reserve in the accounts, such as "max(reserve, surrender_value, 0)"',
    )


def add_hurdle(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--hurdle", metavar="RATE", help="discounts the profits; by default the basis's own interest")


def profit_test(args: argparse.Namespace, tested: lm.Contract) -> lm.ProfitTest:
    hurdle = None if args.hurdle is None else number(args.hurdle, "--hurdle")
    options = given(args, "frequency", "order", "reserve_held")
    test: lm.ProfitTest = lm.profit_test(tested, args.basis, hurdle=hurdle, inputs=basis_inputs(args), **options)
    return test
