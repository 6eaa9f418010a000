"""Single faults, each as a file of the source, a piece of it, and what takes its place."""

_IN_FILE = {
    "formulas/account/entries.py": {
        "α is not booked": ("-covers.issue_cost * at_issue", "0 * covers.issue_cost * at_issue"),
        "the risk premium is 1 % short": ("-amount, When.RISK", "-amount * 0.99, When.RISK"),
        "no η-correction": ("covers.frequency > 1", "covers.frequency > 12"),
        "surcharges stay in the account": ("-(share * premium + amount", "-(0 * premium + amount"),
        "γ's second rate has the wrong sign": (
            '"gamma_interest", change',
            '"gamma_interest", -change',
        ),
        "annuities cost no interest": ("annuity_frequency > 1", "annuity_frequency > 12"),
        "sickness is a year ahead": (
            "sickness.take(covers.row + t",
            "sickness.take(covers.row + t + 1",
        ),
        "zillmer is released a year too long": (
            "t < covers.zillmer_years",
            "t <= covers.zillmer_years",
        ),
    },
    "formulas/account/statements.py": {
        "the ledger holds the month": ('(rule != "hold")', '(rule == "hold")'),
        "a statement opens as it closes": (
            "getattr(rolled.after, name), 1)",
            "getattr(rolled.after, name), 0)",
        ),
    },
    "formulas/basis/rates.py": {
        "compensation is q": ("compensation = q / (1 - q)", "compensation = q"),
        "interest is i/12": ("np.expm1(np.log1p(i) / MONTHS) / (1 - q)", "i / MONTHS / (1 - q)"),
        "annuities are not corrected": ("1 - year.annuity", "0 * year.annuity"),
    },
    "formulas/basis/charges.py": {
        "linear charges are level": ("(m + 1 - m * a) / MONTHS", "(1 + 0 * a) / MONTHS"),
    },
    "formulas/basis/within_year.py": {
        "a constant force is q/12": (
            "-np.expm1(np.log1p(-q) / MONTHS), MONTHS",
            "q / MONTHS, MONTHS",
        ),
    },
    "formulas/products/loadings.py": {
        "both sides forget the later γ": ('first="premium_years"', 'first="term"'),
    },
    "formulas/calendar.py": {
        "a day is not counted": ("(day - begins + 1)", "(day - begins)"),
        "the nearest age rounds late": ("start) + 6)", "start) + 5)"),
    },
    "transforms/book/events/kinds/paid_up.py": {
        "a paid-up sum is 0.1 % high": ("old.month, buying)", "old.month, buying * 1.001)"),
    },
    "transforms/book/events/kinds/sum_change.py": {
        "a new sum loses savings": ("old.savings - alpha", "old.savings * 0.999 - alpha"),
    },
    "transforms/book/events/kinds/premium_change.py": {
        "a new premium comes a year late": ("Timing.NEXT_MONTH", "Timing.NEXT_ANNIVERSARY"),
    },
    "transforms/book/events/effects/new_terms.py": {
        "zillmer is not settled": (
            '"zillmer_settlement": zillmer',
            '"zillmer_settlement": 0 * zillmer',
        ),
    },
    "transforms/book/accounts/book.py": {
        "a payout is 1 % high": ("repaid - owed", "repaid - 1.01 * owed"),
    },
    "transforms/inputs/readers/numbers.py": {
        "cents are dropped": (
            "return plain.cast(pl.Float64, strict=False)",
            "return plain.cast(pl.Float64, strict=False).floor()",
        ),
    },
    "transforms/inputs/readers/dates.py": {
        "day and month are swapped": (
            'to_date("%Y-%m-%d", strict=False, cache=False)',
            'to_date("%Y-%d-%m", strict=False).fill_null(text.str.to_date("%F", strict=False))',
        ),
    },
    # These come last, as each has the roll compiled anew.
    "formulas/account/roll/month.py": {
        "interest is doubled": ("invested * now.interest[c]", "invested * 2 * now.interest[c]"),
        "compensation is on the old balance": (
            "earned(now, c, invested)",
            "earned(now, c, invested)[0], earned(now, c, start.unrounded)[1]",
        ),
        "the year starts in its second month": ("1.0 if m == 0", "1.0 if m == 1"),
        "a remedy does not grow": ("opened.remedy * growth", "opened.remedy"),
    },
    "formulas/account/roll/looking_up.py": {
        "the year's entries are never refreshed": (
            "block.amounts[entry][at]",
            "block.amounts[entry][0, at[1]]",
        ),
        "the rates are a year old": ("numba.uint64(y)", "numba.uint64(max(y - 1, 0))"),
    },
    "formulas/account/roll/recording.py": {
        "the ledger alone doubles an entry": (
            "books.items[item, c] * share",
            "books.items[item, c] * share * (1 + (item == 0))",
        ),
    },
}
FAULTS = {name: (file, *edit) for file, faults in _IN_FILE.items() for name, edit in faults.items()}
