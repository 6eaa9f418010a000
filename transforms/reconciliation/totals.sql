-- The totals of one run, on which its controls are decided. Each view here holds that run's rows.
-- Amounts are summed as decimals, so that a total does not depend on the order of the rows.
-- A row stands for `count` policies.
CREATE OR REPLACE TEMP MACRO total(amount) AS coalesce(sum(CAST(amount AS DECIMAL(38, 6))), 0);

WITH by_status AS (
    SELECT
        count(sum_insured) AS policies,
        total(CASE WHEN sum_insured IS NOT NULL THEN count END) AS represented,
        count(*) FILTER (status = 'match') AS matches,
        count(*) FILTER (status = 'break') AS breaks,
        count(*) FILTER (status = 'accepted') AS accepted,
        count(*) FILTER (status = 'new') AS new,
        count(*) FILTER (status = 'missing') AS missing,
        count(*) FILTER (status = 'missing' OR cause = 'missing') AS lacking,
        count(*) FILTER (NOT compared AND status = 'match') AS without_legacy,
        count(*) FILTER (abs(premium_difference) > $premium_tolerance + 1e-9)
            AS premium_differences,
        total(count * sum_insured) AS sum_insured,
        total(count * billed_premium) AS billed_premium,
        total(count * legacy) AS legacy,
        total(count * conventional) AS conventional,
        total(count * universal) AS universal,
        total(count * nullif(remedy, 0)) AS remedy,
        total(count * nullif(rounding_drift, 0)) AS rounding_drift,
        total(
            count * CASE status
                WHEN 'accepted' THEN 0
                WHEN 'new' THEN legacy
                WHEN 'missing' THEN -conventional
                ELSE legacy - coalesce(comparable, conventional)
            END
        ) AS unaccepted_difference
    FROM reconciliation
),

-- Today's date, and every date that a roll has crossed, also for covers that have since ended.
watched AS (
    SELECT
        count(DISTINCT policy_id) FILTER (strays) AS conversion_faults,
        count(DISTINCT policy_id) FILTER (short) AS below_promise_today
    FROM (
        SELECT policy_id, cause = 'conversion' AS strays, shortfall > 0 AS short FROM reconciliation
        UNION ALL
        SELECT policy_id, worst_difference > $tolerance, worst_shortfall > 0 FROM accounts
    )
    WHERE strays OR short
),

by_disposition AS (
    SELECT
        count(*) FILTER (disposition = 'valued') AS rows_valued,
        count(*) FILTER (disposition IN ('matured', 'not_started', 'past_table_end', 'no_policies'))
            AS rows_out_of_force,
        count(*) FILTER (disposition IN ('new', 'ended')) AS rows_unexpected,
        count(*) FILTER (disposition = 'other_currency') AS rows_other_currency,
        count(DISTINCT currency) FILTER (disposition IN ('valued', 'new', 'ended')) AS currencies,
        count(*) FILTER (
            disposition IN ('matured', 'not_started', 'past_table_end', 'no_policies')
            AND legacy_reserve <> 0
        ) AS out_of_force_with_value,
        total(
            CASE WHEN disposition IN ('matured', 'not_started', 'past_table_end', 'no_policies')
                THEN count * legacy_reserve END
        ) AS legacy_out_of_force,
        total(CASE WHEN disposition = 'valued' THEN count * sum_insured END) AS sum_insured_read
    FROM extract
),

half_given AS (
    -- One blank cover leaves its policy without a legacy figure, whatever the others have.
    SELECT count(DISTINCT policy_id) AS partly_without_legacy
    FROM extract
    WHERE disposition = 'valued' AND cover_id IS NOT NULL AND legacy_reserve IS NOT NULL
        AND policy_id IN (
            SELECT policy_id FROM extract WHERE disposition = 'valued' AND legacy_reserve IS NULL
        )
),

refused AS (
    SELECT
        count(DISTINCT (file, line)) FILTER (source = 'extract') AS rows_rejected,
        count(DISTINCT (file, line, policy_id)) FILTER (source = 'events') AS events_rejected
    FROM rejects
),

history AS (
    SELECT
        count(*) FILTER (state = 'new') AS new_breaks,
        count(*) FILTER (state = 'standing') AS standing_breaks,
        count(*) FILTER (state = 'cleared') AS cleared_breaks
    FROM breaks
),

journal AS (
    SELECT
        count(*) FILTER (state = 'applied' AND settled = $as_of) AS events_applied,
        count(*) FILTER (state = 'applied' AND settled = $as_of AND late) AS events_late,
        count(*) FILTER (state = 'duplicate' AND settled = $as_of) AS events_repeated,
        count(*) FILTER (state = 'pending') AS events_pending,
        count(*) FILTER (event = 'payment') AS payments_delivered
    FROM events
),

paid AS (
    SELECT
        count(*) FILTER (status = 'match') AS payout_matches,
        count(*) FILTER (status = 'break') AS payout_breaks,
        count(*) FILTER (status = 'accepted') AS payouts_accepted,
        count(*) FILTER (status = 'not_compared') AS payouts_not_compared
    FROM payouts
    WHERE as_of = $as_of
),

options AS (
    SELECT total(count * reserve) AS option_reserve FROM option_reserves
),

beside AS (
    SELECT
        count(*) AS with_bonuses_or_loans,
        total(count * deposit) AS deposit,
        total(count * surplus) AS surplus,
        total(count * (loan + loan_interest)) AS loan,
        count(*) FILTER (loan_exceeds) AS loans_over_value,
        count(*) FILTER (NOT compared) AS balances_not_compared
    FROM bonuses
),

-- The extract gives a deposit or a loan on a tariff that has no terms for it.
carried AS (
    SELECT count(*) AS balances_carried
    FROM (
        SELECT policy_id, sum(deposit_held) AS deposit_read, sum(loan_held) AS loan_read
        FROM extract
        WHERE disposition = 'valued' AND (deposit_held > 0 OR loan_held > 0)
        GROUP BY policy_id
    ) LEFT JOIN bonuses USING (policy_id)
    WHERE deposit_read > coalesce(legacy_deposit, 0) + 0.005
        OR loan_read > coalesce(legacy_loan, 0) + 0.005
),

moved AS (
    SELECT
        coalesce(sum(opening), 0) AS opening,
        coalesce(sum(closing), 0) AS closing,
        greatest(
            coalesce(max(abs(opening + entries - closing)), 0),
            coalesce(abs(sum(opening + entries - closing)), 0),
            coalesce(sum(unbalanced), 0)
        ) AS movement_gap
    FROM (
        SELECT
            total(CASE WHEN item = 'opening' THEN amount END) AS opening,
            total(CASE WHEN item NOT IN ('opening', 'closing', 'unbalanced') THEN amount END)
                AS entries,
            total(CASE WHEN item = 'unbalanced' THEN amount END) AS unbalanced,
            total(CASE WHEN item = 'closing' THEN amount END) AS closing
        FROM movement
        GROUP BY tariff
    )
)

SELECT *, universal + remedy + option_reserve + deposit + surplus AS liability
FROM beside, carried, by_status, watched, by_disposition, half_given, refused, history, journal,
    paid, options, moved
