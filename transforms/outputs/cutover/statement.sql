-- What a customer's statement shows, for each policy in force or for $policy alone.
-- The ledger goes by calendar months, so a year is the twelve months from the anniversary's.
-- It is the last year that is complete in the ledger, or else the first one so far.
WITH held AS (
    SELECT policy_id, min(start_date) AS start_date FROM covers
    WHERE $policy IS NULL OR policy_id = $policy
    GROUP BY ALL
),

months AS (
    SELECT
        ledger.*,
        datediff('month', start_date, month_end) // 12 AS passed,
        coalesce(
            max(passed) FILTER (
                datediff('month', start_date, month_end) % 12 = 11 AND month_end <= $as_of
            ) OVER (PARTITION BY policy_id),
            min(passed) OVER (PARTITION BY policy_id)
        ) AS shown
    FROM ledger JOIN held USING (policy_id)
),

years AS (
    SELECT
        policy_id,
        any_value(passed) + 1 AS policy_year,
        CAST(date_trunc('month', min(month_end)) AS DATE) AS year_from,
        least(max(month_end), $as_of) AS year_to,
        arg_min(opening, month_end) AS opening,
        arg_max(closing, month_end) AS closing,
        {groups}
    FROM months
    WHERE passed = shown
    GROUP BY policy_id
)

SELECT
    years.*,
    start_date,
    now.tariff,
    now.sum_insured,
    now.universal AS value,
    now.remedy,
    coalesce(beside.deposit, 0) AS deposit,
    coalesce(beside.loan + beside.loan_interest, 0) AS loan,
    coalesce(first.as_of, $converted_on[1]) AS converted_on,
    first.legacy,
    -- The old system's own figure, as the same quantity as the account.
    first.conventional + coalesce(first.legacy - first.comparable, 0) AS old_value,
    first.universal AS new_value,
    first.remedy AS first_remedy
FROM years
JOIN held USING (policy_id)
JOIN (FROM reconciliation WHERE as_of = $as_of AND sum_insured IS NOT NULL) AS now USING (policy_id)
LEFT JOIN (
    FROM reconciliation SEMI JOIN proof USING (policy_id)
    WHERE list_contains($converted_on, as_of) AND sum_insured IS NOT NULL
    QUALIFY as_of = min(as_of) OVER (PARTITION BY policy_id)
) AS first USING (policy_id)
LEFT JOIN (FROM bonuses WHERE as_of = $as_of) AS beside USING (policy_id)
ORDER BY policy_id
