"""Each column that an extract may have: its type, synonyms, blanks and checks.

Reading, validation, `init`, the table `policies` and docs/columns.md all follow from these.
"""

from collections.abc import Iterator
from datetime import date

import polars as pl

from ..formulas.calendar import EARLIEST_YEAR, LATEST_YEAR
from .input_columns import Check, Code, ExtractColumn

FOR_LIFE = (999.0, 9999.0)
LONGEST_TERM = 150

col = pl.col


def is_in_calendar(day: pl.Expr) -> pl.Expr:
    return day.is_between(date(EARLIEST_YEAR, 1, 1), date(LATEST_YEAR, 12, 31))


def _zero(name: str, fails: pl.Expr, reason: str) -> Check:
    """Old systems fill a number that does not apply with zeros."""
    remedy = f'if 0 stands for a blank, add {name} = {{ 0 = "" }} under [extract.codes]'
    return Check(fails & (col(name) == 0), f"{reason}; {remedy}")


def _negative(name: str) -> Check:
    return Check(col(name) < 0, "is negative")


def _not_offered(name: str, offered: str, lack: str) -> Check:
    return Check((col(name) > 0) & ~col(offered), f"is given, but tariff {{}} {lack}", ("tariff",))


def _outside_calendar(day: pl.Expr) -> Check:
    return Check(~is_in_calendar(day), f"is outside the years {EARLIEST_YEAR} to {LATEST_YEAR}")


def _life(life: str, sexes: str, births: str, ages: str) -> Iterator[ExtractColumn]:
    """The columns of the first life, or with `life` "_2" of the second, and their synonyms."""
    sex, birth, entry_age, age = (col(n + life) for n in ("sex", "birth_date", "entry_age", "age"))
    first, last = f"first_entry_age{life}", f"last_entry_age{life}"
    counts = col("has_two_lives") if life else pl.lit(True)
    blank = "is blank, and the tariff has two lives" if life else "is blank"
    is_outside, outside = ~age.is_between(first, last), "outside the table's entry ages, {} to {}"
    is_late = birth > col("start")
    is_filler = (((col("start") - birth).dt.total_days() > 732) & (entry_age == 0)).fill_null(False)
    has_no_rates = counts & col("tariff").is_not_null() & sex.is_not_null() & col(first).is_null()
    whose = "second life's" if life else "insured's"
    only = " It is ignored unless the tariff has two lives." if life else ""
    yield ExtractColumn(
        f"sex{life}",
        "code",
        sexes,
        required=not life,
        value=pl.when(counts).then(sex),
        needed=Check(counts, blank),
        checks=[Check(has_no_rates, "has no rates in the table of tariff {}", ("tariff",))],
        codes={
            "M": Code("male", "männlich maennlich mann man"),
            "F": Code("female", "w weiblich frau woman"),
            "U": Code("unisex"),
        },
        meaning=f"The {whose} sex.{only}",
    )
    yield ExtractColumn(
        f"birth_date{life}",
        "date",
        births,
        required=not life,
        value=pl.when(counts).then(birth),
        needed=Check(counts, blank),
        checks=[
            Check(counts & is_late, "is after the start date, {}", ("start",)),
            Check(
                is_outside & entry_age.is_null() & ~is_late,
                f"gives the age {{}}, {outside}",
                (f"age{life}", first, last),
            ),
            _outside_calendar(pl.when(counts).then(birth)),
        ],
        meaning=f"The {whose} birth, which gives the entry age by the tariff's `age_rule`.",
    )
    yield ExtractColumn(
        f"entry_age{life}",
        "whole",
        ages,
        instead_of=f"birth_date{life}",
        value=pl.when(counts).then(age),
        checks=[
            _zero(
                f"entry_age{life}", counts & is_filler, "is 0, and the birth date says otherwise"
            ),
            Check(
                is_outside & entry_age.is_not_null() & ~is_filler, f"is {outside}", (first, last)
            ),
        ],
        meaning=f"The {whose} age at the start. It wins over a birth date.",
    )


def _duration(name: str, synonyms: str, meaning: str) -> ExtractColumn:
    is_used = col("start_date").is_null() & col(name).is_not_null()
    fails = is_used & ~is_in_calendar(col("start")).fill_null(False)
    check = Check(fails, "gives no duration in whole months, up to 150 years")
    kind = "whole" if name == "duration_months" else "number"
    return ExtractColumn(
        name, kind, synonyms, instead_of="start_date", stored=False, checks=[check], meaning=meaning
    )


_TERM, _PAYING, _DEFERRAL = col("term"), col("premium_term"), col("deferral_years")
_IS_FROM_END = col("term_years").is_null() | col("term_years").is_in(FOR_LIFE)
_LENGTH = f"from 1 to {LONGEST_TERM} years"


def _term_checks(is_used: pl.Expr) -> Iterator[Check]:
    is_sound = _TERM.is_between(1, LONGEST_TERM)
    yield Check(
        is_used & ~is_sound & col("term_years").ne_missing(0), f"must give a term {_LENGTH}"
    )
    yield Check(
        is_used & is_sound & col("is_whole_life") & (col("years_in_table") > _TERM),
        "ends a whole-life cover before its table ends, {} years after entry; leave it blank",
        ("years_in_table",),
    )


def _premium_years_checks() -> Iterator[Check]:
    is_stated, is_sound = col("premium_years").is_not_null(), _PAYING.is_between(1, LONGEST_TERM)
    yield Check(is_stated & ~is_sound & (_PAYING != 0), f"must be {_LENGTH}")
    yield _zero("premium_years", _PAYING == 0, f"must be {_LENGTH}")
    yield Check(is_stated & is_sound & (_PAYING > _TERM), "is longer than the term, {}", ("term",))
    yield Check(
        col("single_premium") & _PAYING.ne_missing(1), "must be 1 or blank for a single premium"
    )


def _premium_checks(billed: pl.Expr) -> Iterator[Check]:
    yield Check(~col("paid_up") & (billed < 0), "is negative")
    yield Check(
        ~col("paid_up") & (billed == 0),
        "is 0 on an active policy that still pays; leave it blank, or make the status paid_up",
    )


_DECLARED = [
    ExtractColumn(
        "policy_id",
        "id",
        "policy_number policy_no policy_nr pol_number pol_num pol_no pol_id policy_ref "
        "contract_id contract_number contract_no point_id vsnr vs_nummer vnr versicherungsnummer "
        "versicherungsscheinnummer vertragsnummer vertragsnr vertrag policennummer policennr "
        "police polnr policy contract id",
        required=True,
        meaning="The policy's number, as text: `00042` and `42` are two policies.",
    ),
    ExtractColumn(
        "cover_id",
        "id",
        "cover_no cover_number coverage_id benefit_id slice scheibe baustein vertragsteil",
        meaning="Tells apart the rows of one policy.",
    ),
    ExtractColumn(
        "tariff",
        "code",
        "tariff_code tarif tarifcode tarifkennung tarifbezeichnung product_code prod_code "
        "prod_name plan_code plan product produkt",
        required=True,
        checks=[
            Check(
                (col("guarantee_years") > 0) & (col("deferral") + col("guarantee_years") > _TERM),
                "guarantees {} years of payments, which the term of {} does not hold",
                ("guarantee_years", "term"),
            )
        ],
        meaning="A name under `[tariffs]`.",
    ),
    ExtractColumn(
        "status",
        "code",
        "policy_status pol_status vertragsstatus vtg_status vertragszustand zustand",
        value=pl.when("paid_up").then(pl.lit("paid_up")).otherwise(pl.lit("active")),
        codes={
            "active": Code("in_force", "aktiv akt beitragspflichtig bpfl premium_paying inforce"),
            "paid_up": Code("paidup", "beitragsfrei beitragsfreigestellt bfr pup pu"),
        },
        if_absent="every policy is active",
        meaning="A blank means `active`.",
    ),
    ExtractColumn(
        "count",
        "number",
        "policy_count init_pols_if no_pols number_of_policies anzahl stückzahl",
        value=col("count").fill_null(1),
        checks=[
            Check(col("count").abs() > 1e12, "passes the limit of 1e12"),
            _negative("count"),
        ],
        meaning="The policies that the row stands for; amounts are those of one. A blank means 1, "
        "and a row with 0 is counted as out of force.",
    ),
    *_life(
        "",
        "gender sex_1 geschlecht geschl geschlecht_vp geschlecht_vp1",
        "date_of_birth dob born geburtsdatum geb_datum gebdat geburtstag geboren",
        "age_at_entry issue_age age_at_issue age_entry eintrittsalter",
    ),
    *_life(
        "_2",
        "gender_2 geschlecht_2 geschlecht_vp2",
        "date_of_birth_2 dob_2 geburtsdatum_2 gebdat_2",
        "age2_atentry age_at_entry_2 issue_age_2 eintrittsalter_2",
    ),
    ExtractColumn(
        "extra_mortality",
        "number",
        "übersterblichkeit uebersterblichkeit",
        value=col("extra_mortality").fill_null(0),
        checks=[
            Check(
                ~col("extra_mortality").is_between(-1, 20, closed="right"),
                "must be above -1 and at most 20; write 50 % extra as 0.5",
            )
        ],
        remark="0.5 or 50 % raises the death rates by half",
        meaning="`0.5` or `50 %` raises the first life's death rates by half. Under a heading in "
        "per cent, a cell without its sign needs `implied_decimals`: 2 if it is `50`, and "
        "0 if it is `0.5`. A blank means 0.",
    ),
    ExtractColumn(
        "start_date",
        "date",
        "issue_date commencement_date inception_date entry_date effective_date start "
        "beginn versicherungsbeginn vertragsbeginn versbeginn beginndatum",
        required=True,
        value=col("start"),
        checks=[_outside_calendar(col("start_date"))],
        meaning="The day on which cover began. A blank follows from the duration.",
    ),
    _duration(
        "duration_months",
        "durationif_m duration_mth duration_m months_in_force",
        meaning="The months in force, for [model points](extracts.md#model-points).",
    ),
    _duration(
        "duration_years",
        "durationif_y duration_y years_in_force",
        meaning="The years in force, for model points.",
    ),
    ExtractColumn(
        "term_years",
        "whole",
        "term policy_term pol_term_y pol_term laufzeit versicherungsdauer versdauer dauer",
        value=_TERM,  # null: for life
        checks=[
            *_term_checks(~_IS_FROM_END),
            _zero("term_years", pl.lit(True), f"must give a term {_LENGTH}"),
        ],
        needed=Check(
            col("needs_term"), "is blank or for life, and tariff {} needs a term", ("tariff",)
        ),
        if_absent="every cover is for life",
        meaning="The years of cover. A blank, `999` and `9999` mean for life.",
    ),
    ExtractColumn(
        "end_date",
        "date",
        "maturity_date expiry_date ablauf ablaufdatum versicherungsende vertragsende ende",
        instead_of="term_years",
        stored=False,
        checks=[
            _outside_calendar(col("end")),
            *_term_checks(_IS_FROM_END),
            Check(
                is_in_calendar(col("end"))
                & is_in_calendar(col("start"))
                & col("term_to_end").is_null(),
                "is neither an anniversary of the start date, {}, nor the day before one",
                ("start",),
            ),
            Check(
                col("term_to_end") != col("term_years"),
                "is {} years after the start, and term_years says {}",
                ("term_to_end", "term_years"),
            ),
        ],
        meaning="The last anniversary, or the day before it. A year from 2999 on means for life.",
    ),
    ExtractColumn(
        "premium_years",
        "whole",
        "premium_term payment_term prem_term prem_paybl_y prem_term_y premium_paying_term ppt "
        "pay_term beitragszahlungsdauer beitragsdauer bzdauer zahldauer zahlungsdauer bzd",
        value=_PAYING,  # null: for life
        checks=[*_premium_years_checks()],
        if_absent="premiums run for the whole term, or an annuity's deferral",
        meaning="The years of premiums. A blank means 1 for a single premium, an annuity's "
        "deferral (at least 1), and else the term. `999` and `9999` mean the whole term. "
        "On a paid-up or single-premium row, 0 is a blank.",
    ),
    ExtractColumn(
        "deferral_years",
        "whole",
        "deferral deferment deferred_period defer_per_y aufschubzeit aufschubdauer",
        value=col("deferral"),
        checks=[
            _negative("deferral_years"),
            _not_offered("deferral_years", "is_annuity", "is no annuity"),
            Check(
                (_DEFERRAL > 0)
                & col("is_annuity")
                & (pl.min_horizontal(_TERM, "years_in_table") <= _DEFERRAL),
                "leaves no payment before the term or the table ends",
            ),
        ],
        meaning="The years until an annuity begins, which the term includes. A blank means 0.",
    ),
    ExtractColumn(
        "frequency",
        "code",
        "premium_frequency prem_freq payment_frequency payment_freq pay_freq payment_mode "
        "premium_mode freq zahlweise zahlungsweise zahlw zw",
        required=True,
        value=col("instalments"),  # 1 for a single premium
        stored=pl.Int8,
        needed=Check(~col("paid_up"), "is blank, which only a paid-up policy may be"),
        codes={
            "1": Code("yearly annual annually", "j jährlich jaehrlich y a"),
            "2": Code(
                "half_yearly semi_annual semi_annually semiannual", "h halbjährlich halbjaehrlich"
            ),
            "3": Code(),
            "4": Code("quarterly", "v vierteljährlich vierteljaehrlich q"),
            "6": Code(),
            "12": Code("monthly", "m monatlich"),
            "single": Code("single_premium", "e einmalig einmalbeitrag sp"),
        },
        meaning="The instalments in a year. Only a paid-up row may leave it blank.",
    ),
    ExtractColumn(
        "sum_insured",
        "amount",
        "sum_assured face_amount sa versicherungssumme verssumme vs summe "
        "erlebensfallsumme erlsumme",
        required=True,
        checks=[Check(col("sum_insured") <= 0, "must be above 0")],
        remark="for an annuity, the yearly amount",
        meaning="The sum insured or, for an annuity, the yearly amount.",
    ),
    ExtractColumn(
        "maturity_sum",
        "amount",
        "maturity_benefit erlebensfallsumme erlebensfallleistung erlsumme",
        value=pl.when("has_maturity").then("maturity_sum"),  # null: the tariff's
        checks=[
            _negative("maturity_sum"),
            _not_offered("maturity_sum", "has_maturity", "pays nothing at maturity"),
            _zero("maturity_sum", col("has_maturity"), "would leave nothing to pay at maturity"),
        ],
        meaning="What maturity pays, where that is not what the tariff makes of the sum.",
    ),
    ExtractColumn(
        "bonus_sum",
        "amount",
        "vested_bonus accrued_bonus init_decb_if bonussumme",
        value=col("bonus_sum").fill_null(0),
        checks=[_negative("bonus_sum")],
        meaning="Paid-up additions and reversionary bonuses. It is a level addition to each "
        "benefit, and no part of the tariff premium. A blank means 0.",
    ),
    ExtractColumn(
        "bonus_deposit",
        "amount",
        "accumulated_dividends dividend_accumulations ansammlungsguthaben überschussguthaben",
        stored_as="deposit_held",  # null: the file does not say
        only_with="bonuses",
        checks=[_negative("bonus_deposit")],
        meaning="The bonus deposit. It counts only on a tariff with `bonuses`.",
    ),
    ExtractColumn(
        "loan",
        "amount",
        "policy_loan loan_balance loan_amount loan_principal policendarlehen darlehen",
        stored_as="loan_held",
        only_with="loans",
        checks=[_negative("loan")],
        meaning="The loan, without the interest that is not yet due. It counts only on a tariff "
        "with `loans`.",
    ),
    ExtractColumn(
        "loan_interest",
        "amount",
        "accrued_loan_interest darlehenszinsen",
        stored_as="loan_interest_held",
        only_with="loans",
        checks=[_negative("loan_interest")],
        meaning="The interest that is not yet due. By default, the loan has run since the last "
        "anniversary.",
    ),
    ExtractColumn(
        "premium_loan",
        "code",
        "apl automatic_premium_loan",
        value=col("premium_loan") == "yes",
        stored=pl.Boolean,
        stored_as="premiums_lent",
        only_with="loans",
        codes={"yes": Code("true", "y j ja"), "no": Code("false", "n nein")},
        meaning="Whether the premiums are being [lent](bonuses.md#loans).",
    ),
    ExtractColumn(
        "refund_sum",
        "amount",
        value=col("refund_sum").fill_null(0),
        checks=[
            _negative("refund_sum"),
            _not_offered("refund_sum", "has_refund", "has no premium_refund"),
        ],
        meaning="Earlier premiums that a death refunds, besides those of the present premium. A "
        "blank means 0.",
    ),
    ExtractColumn(
        "death_benefit",
        "code",
        value=col("death_benefit").fill_null(
            pl.when("is_increasing").then(pl.lit("increasing")).otherwise(pl.lit("level"))
        ),
        checks=[
            Check(
                (col("death_benefit") == "increasing") & ~col("is_increasing"),
                "is not offered by tariff {}, whose death benefit is level",
                ("tariff",),
            )
        ],
        codes={"level": Code(), "increasing": Code()},
        meaning="`level` on an increasing tariff marks a policy that has switched. A blank means "
        "the tariff's.",
    ),
    ExtractColumn(
        "deceased",  # null: everybody is alive
        "code",
        checks=[
            Check(
                (col("deceased") == life) & ~col(f"outlasts_{life}"),
                f"is given, but tariff {{}} pays nothing after the {life} life's death",
                ("tariff",),
            )
            for life in ("first", "second")
        ],
        codes={"first": Code("1"), "second": Code("2")},
        meaning="The life that has died, on a cover that [goes "
        "on](configuration.md#covers-that-go-on-after-a-death). The cover is then paid "
        "up.",
    ),
    ExtractColumn(
        "currency",
        "text",
        "ccy curr currency_code währung waehrung whg wkz devise",
        value=col("currency").str.to_uppercase(),
        meaning="The currency of the row's amounts. A blank means the store's, as a store holds "
        "[only one](rehearsals.md#currencies).",
    ),
    ExtractColumn(
        "rider_state", "text", meaning="The name of the rider that has been triggered, if one has."
    ),  # null: no rider has been triggered
    ExtractColumn(
        "premium",
        "amount",
        "instalment installment modal_premium zahlbeitrag beitragsrate beitrag prämie praemie",
        value=pl.when(~col("paid_up")).then(  # null: the tariff's
            col("premium").fill_null(col("yearly_premium") / col("instalments"))
        ),
        checks=[*_premium_checks(col("premium"))],
        remark="one instalment; for a year's premium, write yearly_premium",
        if_absent="the tariff's premium is used",
        meaning="One instalment as billed. A blank means the tariff's. It is ignored on paid-up "
        "rows, and so is 0 after the premium term.",
    ),
    ExtractColumn(
        "yearly_premium",
        "amount",
        "annual_premium annual_prem ann_prem jahresbeitrag jahresprämie jahrespraemie "
        "jahresbruttobeitrag jbrutto",
        instead_of="premium",
        stored=False,
        checks=[*_premium_checks(pl.when(col("premium").is_null()).then("yearly_premium"))],
        meaning="A year's instalments together. `premium` wins over it.",
    ),
    ExtractColumn(
        "legacy_reserve",
        "amount",
        "reserve policy_value math_res deckungskapital deckungsrückstellung "
        "deckungsrueckstellung deckkap dk",
        if_absent="the old system's reserves are not compared",
        meaning="The old system's own reserve. A policy without one is not compared.",
    ),
    ExtractColumn(
        "legacy_surrender",
        "amount",
        "surrender_value cash_value rückkaufswert rueckkaufswert rkw",
        meaning="The old system's surrender value, which is compared if it is given.",
    ),
    ExtractColumn(
        "legacy_paid_up_sum",
        "amount",
        "paid_up_sum paid_up_value beitragsfreie_summe",
        checks=[_negative("legacy_paid_up_sum")],
        meaning="The old system's paid-up sum, which is compared if it is given.",
    ),
]
COLUMNS = {column.name: column for column in _DECLARED}
DATES = [column.name for column in _DECLARED if column.kind == "date"]
NUMBERS = [column.name for column in _DECLARED if column.is_number]
