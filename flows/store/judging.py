"""A run's totals and controls."""

from ...transforms.inputs.configuration.controls import Controls
from ...transforms.manifest import Control, Totals
from ...transforms.reconciliation.controls import decide, of_other_currencies, totals_of
from .catalog import Run, Store
from .views import open_views, run_alone

_TOTALLED = ("reconciliation", "extract", "rejects", "breaks", "events", "movement")
_TOTALLED += ("option_reserves", "accounts", "bonuses", "payouts")
_OF_THE_TARGET = ("reconciliation", "rejects", "target_breaks")


def added_up(store: Store, run: Run, limits: Controls, rows_read: int | None) -> Totals:
    """The totals that a run's tables give. Each night repeats those of the conversion's proof."""
    converted = store.through(run).conversions[-1]
    with open_views(store, run_alone(store, converted), ("proof", "covers")) as database:
        proved = totals_of(database, "proof_totals", limits)
    with open_views(store, run_alone(store, run), _TOTALLED) as database:
        own = totals_of(database, "totals", limits, as_of=run.as_of)
    if run.with_target:
        with open_views(store, run_alone(store, run), _OF_THE_TARGET) as database:
            own |= totals_of(database, "target/totals", limits)
    return Totals(proved | own | {"rows_read": rows_read})


def judged(store: Store, run: Run, totals: Totals, limits: Controls) -> list[Control]:
    if run.is_conversion:
        return decide(totals, limits, None)
    manifests = map(store.manifest, store.through(run).conversions)
    converted = [each.tranche or each.totals for each in manifests]
    if limits.max_without_legacy is None:
        at_first = sum(each.without_legacy for each in converted)
        limits = limits.model_copy(update={"max_without_legacy": at_first})
    base = store.before(run).base_for(run.as_of)
    # A run of the conversion's date shows that one's movement again.
    last_closing = totals.opening if base.as_of == run.as_of else store.totals(base).closing
    foreign = of_other_currencies(totals, converted)
    return [*decide(totals, limits, last_closing), *foreign]
