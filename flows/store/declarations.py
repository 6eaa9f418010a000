"""Rates that settings files have declared since the conversion. They add up from night to night."""

from ...transforms.book.bonuses.declaring import Change, changes, require_unbooked
from ...transforms.inputs.files import InputFile
from ...transforms.inputs.portfolio import DECLARED, Portfolio
from ...transforms.inputs.readers.toml import read_toml
from .catalog import Run, Store
from .files import sha256_of
from .reading import read_book, stored_portfolio


def earlier_declarations(store: Store, base: Run, settings: list[InputFile]) -> list[InputFile]:
    """The settings files up to `base` that declare rates, and for which `settings` stand in."""
    hashes = {sha256_of(file.path) for file in settings}
    replaced = (
        file for file in store.inputs(base, "settings") if sha256_of(file.path) not in hashes
    )
    declaring = (file for file in replaced if read_toml(file).keys() & DECLARED)
    return [*store.inputs(base, "declarations"), *declaring]


def newly_declared(store: Store, base: Run, portfolio: Portfolio) -> list[Change]:
    """How the rates differ from those of `base`. Raises LifeconvError where a booked one does."""
    if not (portfolio.bonuses or portfolio.loans):
        return []
    found = list(changes(stored_portfolio(store, base), portfolio))
    for part in range(store.manifest(base).partitions if found else 0):
        book = read_book(store.path / base.folder, part)
        for change in found:
            require_unbooked(change, book, portfolio)
    return found
