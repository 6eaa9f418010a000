"""A portfolio's configuration, read whole and checked before any work begins."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from pydantic import Field

from ...formulas.basis.life_table import LifeTable
from ..errors import LifeconvError, suggestion
from .configuration.bonuses import BonusPlan, LoanTerms
from .configuration.conflicts import read_tariff
from .configuration.controls import Controls
from .configuration.declaring import with_declarations
from .configuration.events import EventSettings
from .configuration.extract import ColumnSettings, ExtractSettings
from .configuration.history import HistorySettings
from .configuration.methods import Methods
from .configuration.section import Section, read_section
from .configuration.target import TargetSettings
from .configuration.tariff import Tariff
from .files import InputFile, InputFolder
from .readers.toml import read_toml
from .tables import MortalityTable, load_table

CONFIGURATION = "portfolio.toml"


class Document(Section):
    name: str | None = None
    """The book's name in the report."""
    currency: str | None = None
    """The currency's label in the report. An extract's own [column
    `currency`](rehearsals.md#currencies) wins over it."""
    extract: dict[str, Any] = Field(default_factory=dict)
    """The extract's file, its format and its columns."""
    events: EventSettings = EventSettings()
    """How the old system's log of events is read."""
    accepted: ColumnSettings = ColumnSettings()
    """How the file of [accepted differences](audit.md#accepted-differences) is read."""
    target: TargetSettings = TargetSettings()
    """How the target system's file is read."""
    history: HistorySettings | None = None
    """The events from before the conversion, from which covers are rebuilt."""
    conversion: Methods = Methods()
    """The methods by which accounts are rolled."""
    tables: dict[str, dict[str, Any]]
    """The mortality tables, each under a name of your choice."""
    tariffs: dict[str, dict[str, Any]]
    """The tariffs, each under the code that it has in the extract."""
    controls: Controls = Controls()
    """The limits within which a run passes."""
    compare: dict[str, Methods] = Field(default_factory=dict)
    """Named sets of methods for [`lifeconv compare`](methods.md#comparing-methods)."""
    bonuses: dict[str, BonusPlan] = Field(default_factory=dict)
    """The bonus plans, each under a name of your choice."""
    loans: dict[str, LoanTerms] = Field(default_factory=dict)
    """The terms of policy loans, each under a name of your choice."""


class _Settings(Section):
    """What may change after the conversion: nothing that a booked value depends on."""

    extract: dict[str, Any] = Field(default_factory=dict)
    events: EventSettings = EventSettings()
    accepted: ColumnSettings = ColumnSettings()
    target: TargetSettings = TargetSettings()
    controls: Controls = Controls()
    bonuses: dict[str, dict[str, Any]] = Field(default_factory=dict)
    loans: dict[str, dict[str, Any]] = Field(default_factory=dict)


DECLARED = ("bonuses", "loans")
"""The sections whose rates add up from one settings file to the next."""


@dataclass(frozen=True)
class Portfolio:
    name: str | None
    currency: str | None
    inputs: InputFolder
    extract: ExtractSettings
    events: EventSettings
    accepted: ColumnSettings
    target: TargetSettings
    tables: Mapping[str, MortalityTable]
    tariffs: Mapping[str, Tariff]
    controls: Controls
    compare: Mapping[str, Methods]
    bonuses: Mapping[str, BonusPlan] = field(default_factory=dict)
    loans: Mapping[str, LoanTerms] = field(default_factory=dict)
    history: HistorySettings | None = None
    only_currency: str | None = None
    """The store's, where its extract names one. Rows in another are left to other stores."""

    def life_table(self, tariff: str, sex: str, born: int | None = None) -> LifeTable:
        table = self.tables[self.tariffs[tariff].table]
        if sex not in table.generations:
            return table.by_sex[sex]
        assert born is not None, "a generational table has no rates without a year of birth"
        return table.generations[sex].born_in(born)

    @property
    def notes(self) -> list[str]:
        """What the run must say about its tables, such as one that had to be closed."""
        unused = (
            f'No tariff has [{section}.{name}]; add {section} = "{name}" to those that should.'
            for section in DECLARED
            for name in getattr(self, section)
            if all(getattr(tariff, section) != name for tariff in self.tariffs.values())
        )
        return [*(note for table in self.tables.values() for note in table.notes), *unused]

    @property
    def table_files(self) -> list[str]:
        return sorted({name for table in self.tables.values() for name in table.files})


def load_portfolio(
    inputs: InputFolder,
    methods: Methods | None = None,
    settings: InputFile | None = None,
    declarations: Sequence[InputFile] = (),
    tranches: Sequence[Portfolio] = (),
) -> Portfolio:
    """Read `portfolio.toml` and its tables.

    The keys set in `methods` override every tariff's, and those in the file `settings` their own.
    `declarations` are earlier settings files, of which only the declared rates still count.
    `tranches` add their tariffs, tables and plans, and their controls' limits on counts.
    """
    values = read_toml(inputs.file(CONFIGURATION))
    for tranche in tranches:
        values["controls"] = _with_counts(values.get("controls", {}), tranche.controls)
    if settings:
        later = read_toml(settings)
        read_section(_Settings, later, settings.name)
        values |= {
            name: values.get(name, {}) | keys
            for name, keys in later.items()
            if name not in DECLARED
        }
        read_section(ExtractSettings, values.get("extract", {}), settings.name, "extract")
    document = read_section(Document, values, CONFIGURATION)
    if not document.tariffs:
        raise LifeconvError(f"{CONFIGURATION}, tariffs: there is none; add a [tariffs.NAME]")
    extract = read_section(ExtractSettings, document.extract, CONFIGURATION, "extract")
    tables = {name: load_table(name, keys, inputs) for name, keys in document.tables.items()}
    defaults = document.conversion.model_dump()
    overrides = methods.model_dump(exclude_unset=True) if methods else {}
    tariffs: dict[str, Tariff] = {}
    for name in document.tariffs:
        keys = defaults | _inherited(name, document.tariffs) | overrides
        tariffs[name] = read_tariff(keys, CONFIGURATION, name)
        _check_table(name, tariffs[name], tables)
        _check_plans(name, tariffs[name], document)
    plans = {section: getattr(document, section) for section in DECLARED}
    for tranche in tranches:
        tables, tariffs = {**tranche.tables, **tables}, {**tranche.tariffs, **tariffs}
        plans = {section: {**getattr(tranche, section), **held} for section, held in plans.items()}
    for file in filter(None, (*declarations, settings)):
        for section, stored in plans.items():
            plans[section] = with_declarations(
                stored, read_toml(file).get(section, {}), file.name, section
            )
    return Portfolio(
        name=document.name,
        currency=document.currency,
        inputs=inputs,
        extract=extract,
        events=document.events,
        history=document.history,
        accepted=document.accepted,
        target=document.target,
        tables=tables,
        tariffs=tariffs,
        controls=document.controls,
        compare=document.compare,
        bonuses=plans["bonuses"],
        loans=plans["loans"],
    )


def _with_counts(limits: dict[str, Any], further: Controls) -> dict[str, Any]:
    """A limit that either side leaves open is open."""
    ours = Controls.model_validate(limits)
    pairs = {name: (getattr(ours, name), x) for name, x in further if name.startswith("max_")}
    return limits | {name: None if None in pair else sum(pair) for name, pair in pairs.items()}


def _inherited(name: str, tariffs: Mapping[str, dict[str, Any]]) -> dict[str, Any]:
    """A tariff's keys over those of the tariffs that it extends."""
    line = [name]
    while (parent := tariffs[line[-1]].get("extends")) is not None:
        place = f"{CONFIGURATION}, tariffs.{line[-1]}.extends"
        if not isinstance(parent, str) or parent not in tariffs:
            remedy = suggestion(str(parent), tariffs)
            raise LifeconvError(f"{place}: there is no tariff {parent!r}; {remedy}")
        if parent in line:
            circle = " → ".join([*line, parent])
            raise LifeconvError(f"{place}: {circle} is a circle; remove one extends")
        line.append(parent)
    keys = {key: value for member in reversed(line) for key, value in tariffs[member].items()}
    keys.pop("extends", None)
    return keys


def _check_plans(name: str, tariff: Tariff, document: Document) -> None:
    place = f"{CONFIGURATION}, tariffs.{name}"
    for section in DECLARED:
        known, named = getattr(document, section), getattr(tariff, section)
        if named is not None and named not in known:
            remedy = suggestion(named, known) if known else "add it"
            raise LifeconvError(f"{place}.{section}: there is no [{section}.{named}]; {remedy}")
    if (
        tariff.bonuses
        and tariff.death_benefit == "increasing"
        and document.bonuses[tariff.bonuses].risk_rate
    ):
        raise LifeconvError(
            f"{place}: bonuses.{tariff.bonuses}.risk_rate needs a level death benefit, whose sum "
            "at risk falls as the reserve grows; give this tariff a plan without it"
        )


def _check_table(name: str, tariff: Tariff, tables: Mapping[str, MortalityTable]) -> None:
    place = f"{CONFIGURATION}, tariffs.{name}"
    named = {"table": tariff.table, "legacy.table": tariff.legacy and tariff.legacy.table}
    for key, table in named.items():
        if table is not None and table not in tables:
            remedy = suggestion(table, tables)
            raise LifeconvError(f'{place}.{key}: there is no table "{table}"; {remedy}')
    is_law = all(table.law for table in tables[tariff.table].by_sex.values())
    for key in ("mortality", "instalment_mortality"):
        if getattr(tariff, key) == "continuous" and not is_law:
            raise LifeconvError(
                f'{place}: {key} = "continuous" needs a table that is a law, and "{tariff.table}" '
                'has yearly rates only; choose "constant_force"'
            )
