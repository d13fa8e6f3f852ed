"""A book's products: the terms that its policies share, by the code in the policy file's `product` column."""

import re
from collections.abc import Iterator, Mapping
from copy import copy
from typing import Annotated, Any

from pydantic import PlainSerializer, PlainValidator, create_model

from engine.base.errors import InputError
from engine.base.inputs import Inputs
from engine.contracts.lives import SecondLife
from engine.contracts.terms import Contract

# A book's policies have level withdrawals and a mortality table, so these lists by date are for one contract only.
_BY_DATE = {"withdrawals": "give withdrawal and periods", "survival": "give a mortality table"}
# Two ways to state one thing. A policy that takes one way does not inherit the other from its product.
_ALTERNATIVES = (("withdrawal_rate", "withdrawal_rates"), ("age", "birth_date"), ("next_withdrawal", "first_period"))
_PATH_PART = re.compile(r'"([^"]*)"|([^.]+)')


def _all_optional(name: str, section: type[Inputs], **own_fields: Any) -> type[Inputs]:
    """A section with the keys, bounds and descriptions of another, of which none is required or has a default."""
    fields: dict[str, Any] = {}
    for key, info in section.model_fields.items():
        if key in _BY_DATE:
            continue
        if isinstance(info.default, Inputs):  # a file's hints
            fields[key] = (info.annotation, info.default)
        else:
            optional = copy(info)
            optional.default = None
            optional.metadata = []
            bounded: Any = info.rebuild_annotation()
            fields[key] = (bounded | None, optional)
    return create_model(name, __base__=Inputs, __module__=__name__, **(fields | own_fields))


ProductSecondLife = _all_optional("ProductSecondLife", SecondLife)
Product = _all_optional("Product", Contract, second_life=(ProductSecondLife | None, None))


class Products(Mapping[str, Inputs]):
    """Each `Product` by its code. Unlike a dict it cannot change, and so can be hashed with its scenario."""

    def __init__(self, products: Mapping[str, Inputs]) -> None:
        self._products = dict(products)

    def __getitem__(self, code: str) -> Inputs:
        return self._products[code]

    def __iter__(self) -> Iterator[str]:
        return iter(self._products)

    def __len__(self) -> int:
        return len(self._products)

    def __hash__(self) -> int:
        return hash(frozenset(self._products.items()))

    def __repr__(self) -> str:
        return f"Products({self._products})"


def _parsed(tables: object) -> Products | None:
    """The products in a scenario's `[book.products]`. One that is set to None is taken out."""
    if tables is None:
        return None
    if not isinstance(tables, Mapping):
        raise InputError("must hold a table for each product, such as [book.products.GLWB7]")
    products = {code: _product(code, keys) for code, keys in tables.items() if keys is not None}
    return Products(products) if products else None


def _product(code: str, keys: object) -> Inputs:
    if not isinstance(code, str) or not code or code != code.strip() or '"' in code:
        raise InputError(f"'{code}' is no product code: it must be text, without quotes or spaces around it")
    if not isinstance(keys, dict | Product):
        raise InputError("must be a table of a contract's keys, such as [book.products.GLWB7]", key=path_part(code))
    for key, advice in _BY_DATE.items():
        if key in dict(keys):
            raise InputError(f"is for a single contract: in a book, {advice}", key=f"{path_part(code)}.{key}")
    try:
        return Product.parse(keys)
    except InputError as error:
        raise InputError(error.cause, key=f"{path_part(code)}.{error.key}") from None


ProductTables = Annotated[Products | None, PlainValidator(_parsed), PlainSerializer(lambda found: dict(found or {}))]


def path_part(code: str) -> str:
    """A product's code as it stands in a dotted path: in quotes if it holds a dot, as in TOML."""
    return f'"{code}"' if "." in code else code


def path_parts(path: str) -> list[str]:
    """The keys of a dotted path."""
    return [quoted or bare for quoted, bare in _PATH_PART.findall(path)]


def stated_keys(section: Inputs) -> dict[str, Any]:
    """The keys that a product states, or that its second life does."""
    fields = type(section).model_fields
    return {key: value for key, value in section if value != fields[key].default}


def with_product(own: dict[str, Any], product: Inputs) -> dict[str, Any]:
    """A policy's own keys, and its product's wherever it has none. The same goes for its second life."""
    inherited = stated_keys(product)
    for ways in _ALTERNATIVES:
        if not own.keys().isdisjoint(ways):
            inherited = {key: value for key, value in inherited.items() if key not in ways}
    for key in own:
        inherited.pop(f"{key}_hints", None)  # they go with the product's file, not with the policy's

    # A product may name the table for second lives without giving every policy one.
    second = inherited.pop("second_life", None)
    if second is not None and ("second_life" in own or second.age is not None or second.birth_date is not None):
        own = own | {"second_life": with_product(own.get("second_life", {}), second)}
    return inherited | own
