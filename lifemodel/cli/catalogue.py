"""`products`, `show`, `new` and `check`: find a product, read it, start one, and try it."""

import argparse
import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import lifemodel as lm
from lifemodel.api.checking import check
from lifemodel.cli import arguments
from lifemodel.cli.output import add_format, show
from lifemodel.contract.cut_short import benefits_cut_short
from lifemodel.errors import LifemodelError
from lifemodel.files import saving
from lifemodel.files.atomic import write_text
from lifemodel.files.contracts import is_contract_file
from lifemodel.files.products import BASES, BLOCKS, load_block
from lifemodel.files.toml import catalogue_names, is_shipped, locate, read_document
from lifemodel.model import Block
from lifemodel.model.doubts import product_warnings
from lifemodel.names import find, fold

if TYPE_CHECKING:
    import polars as pl


def register(commands: arguments.Commands) -> None:
    products = commands.add_parser("products", help="list the catalogue's products and blocks")
    shown = commands.add_parser("show", help="show a product's or a block's inputs, flows and basis")
    shown.add_argument("product", metavar="PRODUCT")
    new = commands.add_parser("new", help="start a product file, or a second-order basis, from the catalogue")
    new.add_argument("file", metavar="FILE")
    origin = new.add_mutually_exclusive_group()
    origin.add_argument("--from", dest="origin", default="mixte", metavar="PRODUCT", help="the product to copy")
    origin.add_argument("--basis", metavar="MODEL", help="copy the example second-order basis of this state model")
    checked = commands.add_parser("check", help="check a product, a block, a basis, a state model or a saved contract")
    checked.add_argument("product", metavar="FILE")
    checked.add_argument("inputs", nargs="*", metavar="NAME=VALUE", help="also price it for these inputs")
    checked.add_argument("--rules", metavar="NAME", help="legal rules: fr, or a file. Exits with 1 if one is broken")
    checked.add_argument(
        "--max-rate", type=arguments.decimal, metavar="RATE", help="the highest technical rate allowed"
    )
    arguments.add_premium_gap(checked)
    for parser, run in ((products, _products), (shown, _show), (new, _new), (checked, _check)):
        add_format(parser)
        parser.set_defaults(run=run)


def _required(product: lm.Product) -> list[str]:
    return [name for name, spec in product.inputs.items() if spec.default is None]


def _products(args: argparse.Namespace) -> None:
    products = []
    for name in catalogue_names("products"):
        product = lm.product(name)
        products.append((name, ", ".join(_required(product)), product.description))
    blocks = [(name, load_block(name).description) for name in catalogue_names("products", BLOCKS)]
    tables = {
        "products": _table(["product", "required inputs", "description"], products),
        "blocks": _table(["block", "description"], blocks),
    }
    show(args, "The catalogue", {}, tables)


def _table(columns: Sequence[str], rows: Sequence[Sequence[str]]) -> "pl.DataFrame":
    import polars as pl

    return pl.DataFrame(rows, dict.fromkeys(columns, pl.String), orient="row")


def _text(entry: Any) -> str:
    """An entry of a file, on one line. The figures of a table are left out."""
    if isinstance(entry, dict):
        return "; ".join(f"{key} = {_text(value)}" for key, value in entry.items() if key not in ("rates", "rows"))
    return ", ".join(map(str, entry)) if isinstance(entry, list) else str(entry)


def _entries(heading: str, entries: Mapping[str, Any], contents: str = "terms") -> "pl.DataFrame":
    return _table([heading, contents], [(name, _text(entry)) for name, entry in entries.items()])


def _is_block(source: str) -> bool:
    """A file that lacks a model or an interest rate to start from, or a name of the library that is no product's."""
    if not os.path.isfile(source):
        name = re.sub("[ _]", "-", source)
        return bool(find(name, catalogue_names("products", BLOCKS))) and not find(name, catalogue_names("products"))
    keys = {fold(key): value for key, value in read_document(Path(source)).items()}
    model, basis = keys.get("model", {}), keys.get("basis", {})
    if not isinstance(model, dict) or not keys.keys().isdisjoint(("extends", "reserve", "states", "at_issue")):
        return False
    has_interest = isinstance(basis, dict) and find("interest", basis) is not None
    if find("states", model):
        return not has_interest and "use" not in keys
    return not (has_interest and "flows" in keys)  # that is a product whose model was forgotten


def _show(args: argparse.Namespace) -> None:
    if _is_block(args.product):
        _show_block(args, load_block(args.product))
        return
    product = lm.product(args.product)
    data = saving.with_accounts(saving.fields_to_data(product))
    tables = _sections(data)
    if any(map(product.block_of, product.flows)):
        rows = [(name, product.block_of(name) or "", _text(flow)) for name, flow in data["flows"].items()]
        tables["flows"] = _table(["flow", "block", "terms"], rows)
    tables["roles"] = _entries("role", saving.to_data(product.model.roles), "transitions")
    facts = {"description": product.description, "states": product.model.states, "contractual reserve": product.reserve}
    if product.reserve_held:
        facts["reserve held"] = str(product.reserve_held)
    if product.premium_gap:
        facts["premium gap"] = product.premium_gap
    show(args, product.name, facts, {name: rows for name, rows in tables.items() if rows.height})


def _show_block(args: argparse.Namespace, block: Block) -> None:
    data = saving.to_data(block)
    tables = _sections(data) | {"model": _entries("key", data.get("model", {}), "value")}
    filled = {name: rows for name, rows in tables.items() if rows.height}
    show(args, f"The block {block.name}", {"description": block.description}, filled)


def _sections(data: Mapping[str, Any]) -> dict[str, "pl.DataFrame"]:
    keys = ("default", "min", "max", "choices", "label")
    inputs = []
    for name, stated in data.get("inputs", {}).items():
        spec = {"default": "required"} | stated
        inputs.append([name, *(str(spec.get(key, "")) for key in keys)])
    basis = dict(data.get("basis", {}))
    rates = basis.pop("transitions", {})
    return {
        "inputs": _table(["input", *keys], inputs),
        "flows": _entries("flow", data.get("flows", {})),
        "accounts": _entries("account", data.get("accounts", {})),
        "formulas": _entries("name", data.get("formulas", {}), "formula"),
        "transformations": _entries("preset", data.get("transformations", {})),
        "transitions": _entries("transition", rates),
        "basis": _entries("key", basis, "value"),
    }


def _new(args: argparse.Namespace) -> None:
    if os.path.lexists(args.file):
        raise LifemodelError(f"{args.file} exists already. Choose another name, or remove it first.")
    if args.basis:
        text = locate(args.basis, "states", "second-order basis", None, BASES).read_text(encoding="utf-8")
    else:
        text = _copy_of(args.origin)
    write_text(args.file, text)
    show(args, f"Wrote {args.file}", {}, {})


def _copy_of(source: str) -> str:
    """A file of the catalogue as it is. One that leans on others, or on paths beside it, is written out whole."""
    product, path = lm.product(source), locate(source, "products", "product", None)
    text = path.read_text(encoding="utf-8") if is_shipped(path) else ""
    if text and read_document(path).keys().isdisjoint(("extends", "use")):
        return text
    opening_comments = re.findall(r"(?m)^#.*\n", text.partition("\nformat =")[0] + "\n")
    return "".join(opening_comments) + saving.starter_text(product)


def _check(args: argparse.Namespace) -> None:
    source = args.product
    if args.rules:
        _check_rules(args)
    elif args.max_rate is not None:
        raise LifemodelError("--max-rate goes with --rules, as in --rules fr.")
    elif args.inputs or is_contract_file(source):
        contract = arguments.contract(args)
        facts: dict[str, Any] = {"product": contract.product.name, "premium": contract.premium}
        _verdict(args, contract.product, "is sound", facts, benefits_cut_short(contract.at_issue))
    elif os.path.isfile(source) and "states" in read_document(Path(source)):
        show(args, f"{source} is a sound state model", {"states": lm.state_model(source).states}, {})
    elif _is_basis(source):
        facts = {"transitions": list(lm.basis(source).transitions), "note": "Its formulas are checked with a product."}
        show(args, f"{source} reads as a second-order basis", facts, {})
    elif _is_block(source):
        note = "A product would need a model and an interest rate. Its formulas are checked where it is used."
        show(args, f"{source} reads as a block", {"flows": list(load_block(source).flows), "note": note}, {})
    else:
        product = lm.product(source)
        facts = {"required inputs": _required(product), "flows": list(product.flows)}
        _verdict(args, product, f"is a sound product: {product.name}", facts)


def _check_rules(args: argparse.Namespace) -> None:
    contract = arguments.contract(args)
    table = check(contract, rules=args.rules, max_rate=args.max_rate)
    broken = table.filter(~table["holds"])["article"].unique(maintain_order=True).to_list()
    untested = table.filter(table["holds"].is_null())["article"].unique(maintain_order=True).to_list()
    facts = {"broken": broken or "none", "not tested": untested, "source": table["source"][0]}
    if args.format == "table":
        verdicts = table["holds"].replace_strict({True: "yes", False: "NO"}, default="?")
        table = table.drop("source").with_columns(verdicts, *(_in_full(table[name]) for name in ("figure", "limit")))
    stated = {name: fact for name, fact in facts.items() if fact}
    show(args, f"{contract.product.name} against the rules", stated, {"rules": table})
    if broken:
        raise LifemodelError(f"{contract.product.name} breaks {', '.join(broken)}.")


def _in_full(figures: "pl.Series") -> "pl.Series":
    """Rates and amounts share a column, so each figure takes the decimals that it needs."""
    import polars as pl

    from lifemodel.reports.terminal import as_text

    texts = [as_text(figure) for figure in figures]
    width = max(map(len, texts), default=0)
    return pl.Series(figures.name, [text.rjust(width) for text in texts])


def _is_basis(source: str) -> bool:
    """A basis states its interest at the top, or extends one that does."""
    path, seen = Path(source), set()
    while os.path.isfile(path) and path.resolve() not in seen:
        seen.add(path.resolve())
        keys = {fold(key): value for key, value in read_document(path).items()}
        parent = keys.get("extends")
        if "flows" in keys or "basis" in keys:
            return False
        if not keys.keys().isdisjoint(("interest", "transitions", "expenses", "tables")):
            return True
        if not isinstance(parent, str):
            return False
        if find(parent, catalogue_names("states", BASES)):
            return not find(parent, catalogue_names("products"))
        path = path.parent / parent
    return False


def _verdict(
    args: argparse.Namespace, product: lm.Product, sound: str, facts: dict[str, Any], more: Sequence[str] = ()
) -> None:
    """A product with a warning is not called sound."""
    warnings = [*product_warnings(product), *more]
    if warnings:
        table = _table(["warning"], [[warning] for warning in warnings])
        show(
            args, f"{args.product} can be valued, but heed the warnings", facts | _doubts(product), {"warnings": table}
        )
    else:
        show(args, f"{args.product} {sound}", facts | _doubts(product), {})


def _doubts(product: lm.Product) -> dict[str, Any]:
    """What is allowed, but may not be meant."""
    model = product.model
    found = {
        "transitions at rate zero": [name for name in model.transitions if name not in product.basis.transitions],
        "transitions with no role": [name for name in model.transitions if not model.role_of(name)],
        "inputs that nothing reads": product.unused_inputs(),
        "cover": "" if "term" in product.inputs else "for life, as there is no input named term",
    }
    return {name: doubt for name, doubt in found.items() if doubt}
