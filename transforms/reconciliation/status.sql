-- One status for each policy in `valuations`. Causes of legacy breaks are named afterwards, and
-- agreed differences are then accepted.
--
-- $tolerance and $relative_tolerance come from [controls]. The billionth keeps a difference of
-- exactly the tolerance from breaking on binary rounding.
WITH compared AS (
    SELECT
        *,
        greatest($tolerance, $relative_tolerance * abs(conventional)) + 1e-9 AS limit_
    FROM valuations
),

diagnosed AS (
    SELECT
        presence,
        CASE
            -- The account left the reserve on a date when the methods make them equal.
            WHEN proof_failed OR conversion_difference > greatest($tolerance, allowance)
                THEN 'conversion'
            WHEN changed IS NOT NULL THEN 'changed'
            -- 'bonus' or 'loan', where a figure of the table `bonuses` differs.
            WHEN beside IS NOT NULL THEN beside
            -- `comparable` is our value of the quantity that the old system reports.
            WHEN legacy IS NOT NULL AND conventional IS NOT NULL AND comparable IS NULL THEN 'basis'
            WHEN abs(legacy - comparable) > limit_ THEN 'unexplained'
            WHEN surrender_difference > limit_ THEN 'surrender'
            WHEN paid_up_difference > greatest(limit_, $relative_tolerance * sum_insured)
                THEN 'paid_up_sum'
        END AS cause
    FROM compared
)

SELECT
    CASE
        WHEN presence IN ('new', 'missing') AND cause IS DISTINCT FROM 'conversion' THEN presence
        WHEN cause IS NULL THEN 'match'
        ELSE 'break'
    END AS status,
    cause
FROM diagnosed
