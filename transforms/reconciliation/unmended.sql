-- What is left of one run's findings. `rejects` holds that run's rows, `breaks`, `events` and
-- `payouts` are the latest run's, and `agreed` holds the accepted differences that have not expired.
WITH rows_left AS (
    SELECT count(DISTINCT (file, line)) AS rows_rejected
    FROM rejects AS r
    WHERE source = 'extract'
        AND NOT EXISTS (
            FROM agreed WHERE cause = 'rejected_row' AND policy_id IS NOT DISTINCT FROM r.policy_id
        )
        -- It is agreed that the policy has no account.
        AND NOT EXISTS (
            FROM breaks
            WHERE state = 'accepted' AND cause IN ('new', 'missing') AND policy_id = r.policy_id
        )
),

refused AS (
    SELECT
        *,
        -- Format 1 kept an event's kind only as the value at fault, and never its date.
        (FROM kinds WHERE kind = coalesce(event, CASE field WHEN 'event' THEN value END)) AS kind,
        CASE WHEN date > $converted_on AND date <= as_of + INTERVAL 1 YEAR THEN date END AS day
    FROM rejects AS r
    WHERE source = 'events'
        AND (SELECT policy IS NULL OR policy = r.policy_id FROM asked)
        AND NOT EXISTS (
            FROM agreed
            WHERE cause = 'rejected_event' AND policy_id IS NOT DISTINCT FROM r.policy_id
        )
),

events_left AS (
    -- A later delivery mends an event if it has its policy, kind and day, as far as those are known.
    SELECT count(DISTINCT (r.file, r.line, r.policy_id)) AS events_rejected
    FROM refused AS r
    ANTI JOIN (FROM events WHERE state IN ('applied', 'pending')) AS e
        ON e.policy_id = r.policy_id
        AND (e.delivered > r.as_of OR e.delivered = r.as_of AND e.file <> r.file)
        AND coalesce(e.event = r.kind, e.event <> 'payment' OR r.day IS NOT NULL)
        AND coalesce(e.date = r.day, e.date <= r.as_of)
),

payouts_left AS (
    SELECT count(*) AS payout_breaks FROM payouts WHERE status = 'break' AND as_of = $as_of
),

breaks_left AS (
    SELECT
        count(*) FILTER (cause NOT IN ('new', 'missing')) AS breaks,
        count(*) FILTER (cause = 'new') AS new,
        count(*) FILTER (cause = 'missing') AS missing
    FROM breaks
    WHERE state IN ('new', 'standing') AND since <= $as_of
)

SELECT * FROM rows_left, events_left, payouts_left, breaks_left
