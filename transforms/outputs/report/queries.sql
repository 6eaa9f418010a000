-- The figures of the report. Each view holds the rows of one run, or of the conversion.
-- Amounts are summed as decimals, as in the control totals; a row stands for `count` policies.
-- A list that may be long is cut at $most rows, and `listed` says how many there are in all.

-- name: total
CREATE OR REPLACE TEMP MACRO total(amount) AS coalesce(sum(CAST(amount AS DECIMAL(38, 6))), 0);

-- name: book
-- The one pass from which the bridge and the totals by tariff are added up.
SELECT
    tariff,
    status,
    cause,
    legacy IS NOT NULL AS has_legacy,
    conventional IS NOT NULL AS has_account,
    count(*) AS rows,
    count(sum_insured) AS policies,
    total(count * sum_insured) AS sum_insured,
    total(count * legacy) AS legacy,
    total(count * conventional) AS conventional,
    total(count * universal) AS universal,
    total(count * nullif(rounding_drift, 0)) AS drift,
    coalesce(max(abs(rounding_drift)), 0) AS worst_drift,
    total(CASE WHEN eta_ledger > 0 THEN count * eta_ledger END) AS eta_prepaid,
    total(CASE WHEN eta_ledger < 0 THEN count * eta_ledger END) AS eta_unearned,
    total(CASE WHEN prepaid > 0 THEN count * prepaid END) AS prepaid,
    total(CASE WHEN prepaid < 0 THEN count * prepaid END) AS outstanding
FROM reconciliation
GROUP BY ALL
ORDER BY ALL;

-- name: causes
SELECT
    status,
    tariff,
    cause,
    -- A changed policy's explanation holds its own figures.
    CASE WHEN cause IS DISTINCT FROM 'changed' THEN explanation END AS explanation,
    count(*) AS policies,
    total(count * (coalesce(conventional, 0) - coalesce(legacy, 0)) * (
        legacy IS NOT NULL OR coalesce(cause, status) = 'missing'
    )::INTEGER) AS difference,
    count(*) OVER () AS listed
FROM reconciliation
WHERE status <> 'match'
GROUP BY 1, 2, 3, 4
ORDER BY status = 'accepted', policies DESC, abs(difference) DESC, 1, 2, 3, 4
LIMIT $most;

-- name: breaks
WITH largest AS (
    FROM reconciliation
    WHERE status <> 'match'
    ORDER BY
        status = 'accepted',
        cause IS DISTINCT FROM 'conversion',
        abs(coalesce(legacy, 0) - coalesce(conventional, 0)) DESC,
        policy_id
    LIMIT $most
)

SELECT largest.*, breaks.state, breaks.since
FROM largest LEFT JOIN breaks USING (policy_id)
ORDER BY
    status = 'accepted',
    largest.cause IS DISTINCT FROM 'conversion',
    abs(coalesce(legacy, 0) - coalesce(conventional, 0)) DESC,
    policy_id;

-- name: changes
-- New and cleared breaks take turns, so that neither crowds the other out.
SELECT * EXCLUDE (place)
FROM (
    SELECT *, row_number() OVER (ORDER BY policy_id) AS place
    FROM (FROM breaks WHERE state = 'new' ORDER BY policy_id LIMIT $most)
    UNION ALL
    SELECT *, row_number() OVER (ORDER BY policy_id) AS place
    FROM (FROM breaks WHERE state = 'cleared' ORDER BY policy_id LIMIT $most)
    ORDER BY place, state
    LIMIT $most
)
ORDER BY state DESC, policy_id;

-- name: premiums
SELECT
    tariff,
    cause,
    explanation,
    count(*) AS policies,
    first(policy_id ORDER BY abs(difference) DESC, policy_id) AS policy_id,
    first(difference ORDER BY abs(difference) DESC, policy_id) AS difference,
    sum(count(*)) OVER () AS all_policies,
    count(*) OVER () AS listed
FROM premium_differences
GROUP BY 1, 2, 3
ORDER BY policies DESC, 1, 2, 3
LIMIT $most;

-- name: movement
FROM movement;

-- name: proof
SELECT
    tariff,
    count(*) AS policies,
    count(*) FILTER (outcome = 'exact') AS exact,
    count(*) FILTER (outcome = 'higher') AS higher,
    count(*) FILTER (outcome = 'lower') AS lower,
    max(worst_anniversary_difference) AS worst_anniversary,
    max(worst_month_difference) AS worst_month,
    count(*) FILTER (shortfall_after_remedy > 0) AS below,
    total(count * nullif(top_up, 0)) AS top_up
FROM proof
GROUP BY ALL
ORDER BY ALL;

-- name: worst
SELECT policy_id, tariff, outcome, failed, worst_anniversary_difference, shortfall, top_up, remedy
FROM proof
ORDER BY failed DESC, shortfall DESC, worst_anniversary_difference DESC, policy_id
LIMIT $most;

-- name: negative_rates
WITH rates AS (
    UNPIVOT (
        FROM monthly_rates
        WHERE q < 0 OR interest < 0 OR risk_premium < 0 OR mortality_correction < 0
            OR gamma_month_end < 0
    )
    ON q, interest, compensation, risk_premium, mortality_correction, gamma_month_end
    INTO NAME rate VALUE value
)

SELECT
    tariff,
    list(DISTINCT rate ORDER BY rate) AS rates,
    min(age) AS from_age,
    max(age) AS to_age,
    min(value) AS lowest,
    count(*) OVER () AS listed
FROM rates JOIN bases USING (basis_id)
WHERE value < 0
GROUP BY tariff
ORDER BY tariff
LIMIT $most;

-- name: run_off
FROM run_off;

-- name: options
SELECT
    option,
    state,
    count(*) AS covers,
    total(count * option_premium) AS premium,
    total(count * reserve) AS reserve,
    max(shortfall) AS shortfall
FROM option_reserves
GROUP BY ALL
ORDER BY ALL;

-- name: surrender
SELECT
    count(*) AS policies,
    count(legacy_surrender) AS with_legacy_surrender,
    count(legacy_paid_up_sum) AS with_legacy_paid_up_sum,
    total(count * COLUMNS('_(surrender|paid_up_sum)$'))
FROM surrender_values JOIN (SELECT policy_id, count FROM reconciliation) USING (policy_id);

-- name: events
SELECT
    event,
    count(*) FILTER (state = 'applied' AND settled = $as_of) AS applied,
    count(*) FILTER (state = 'applied' AND settled = $as_of AND late) AS late,
    count(*) FILTER (state = 'pending') AS waiting,
    count(*) FILTER (state = 'duplicate' AND settled = $as_of) AS repeated,
    count(*) FILTER (state = 'applied' AND event <> 'payment') AS so_far
FROM events
GROUP BY ALL
ORDER BY ALL;

-- name: rejects
SELECT *, count(*) OVER () AS listed
FROM rejects
ORDER BY source DESC, file, line, field, reason
LIMIT $most;

-- name: variety
-- A first look at the carried columns, to find those with few values.
SELECT count(*), count(DISTINCT COLUMNS(*)) FROM (SELECT {columns} FROM policies LIMIT 5000);

-- name: carried
-- A policy is shown under its first cover in the book, as under that cover's tariff.
-- Its covers follow each other, the earliest first.
WITH heads AS (
    SELECT policy_id, {columns}
    FROM policies
    WHERE disposition IN ({in_book})
    QUALIFY policy_id IS DISTINCT FROM lag(policy_id) OVER ()
),

cells AS (
    SELECT
        {names},
        count(sum_insured) AS policies,
        count(*) FILTER (status = 'break') AS breaks,
        total(count * sum_insured) AS sum_insured,
        total(count * legacy) AS legacy,
        total(count * conventional) AS conventional,
        total(count * universal) AS universal
    FROM reconciliation {join}
    GROUP BY ALL
)

SELECT
    name,
    value,
    sum(COLUMNS('^(policies|breaks|sum_insured|legacy|conventional|universal)$'))
FROM cells UNPIVOT INCLUDE NULLS (value FOR name IN ({names}))
GROUP BY name, value
QUALIFY count(*) OVER (PARTITION BY name) <= $most
ORDER BY name, value NULLS LAST;
