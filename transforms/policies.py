"""The typed extract: one row for each cover that passed validation, and the refused rows."""

import polars as pl

POLICIES = pl.Schema(
    {
        "file": pl.String,
        "line": pl.Int64,
        "policy_id": pl.String,
        "cover_id": pl.String,  # null where the extract has none
        "tariff": pl.String,  # a key of [tariffs], as it is spelt there
        "status": pl.String,  # active or paid_up
        "count": pl.Float64,  # policies that the row stands for; amounts are those of one
        "sex": pl.String,  # M, F or U
        "birth_date": pl.Date,  # null where only the entry age is given
        "entry_age": pl.Int16,
        "sex_2": pl.String,  # the second life's three are null unless the tariff has two lives
        "birth_date_2": pl.Date,
        "entry_age_2": pl.Int16,
        "extra_mortality": pl.Float64,  # 0.5 raises the first life's q by half
        "start_date": pl.Date,
        "term_years": pl.Int16,  # null: for life
        "premium_years": pl.Int16,  # null: for life
        "deferral_years": pl.Int16,
        "frequency": pl.Int8,  # instalments a year; 1 for a single premium
        "single_premium": pl.Boolean,
        "sum_insured": pl.Float64,
        "maturity_sum": pl.Float64,  # null: the tariff's
        "bonus_sum": pl.Float64,
        "refund_sum": pl.Float64,  # earlier premiums that death refunds besides those of B
        "death_benefit": pl.String,  # level or increasing; the tariff's where none is given
        "rider_state": pl.String,  # null: no rider has been triggered
        "premium": pl.Float64,  # one instalment as billed; null: the tariff's
        "legacy_reserve": pl.Float64,  # the three legacy values are null where none is given
        "legacy_surrender": pl.Float64,
        "legacy_paid_up_sum": pl.Float64,
    }
)
"""The extract's other columns follow these, as text."""

REJECTS = pl.Schema(
    {
        "file": pl.String,
        "line": pl.Int64,
        "policy_id": pl.String,
        "field": pl.String,
        "value": pl.String,
        "reason": pl.String,
    }
)
