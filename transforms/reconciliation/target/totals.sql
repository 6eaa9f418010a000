-- The totals of a run that had a target file. Each view here holds that run's rows.
WITH by_status AS (
    SELECT
        count(*) FILTER (target_status = 'match') AS target_matches,
        count(*) FILTER (target_status = 'break') AS target_breaks,
        count(*) FILTER (target_status = 'accepted') AS target_accepted,
        count(*) FILTER (target_status = 'new') AS target_new,
        count(*) FILTER (target_status = 'missing') AS target_missing,
        coalesce(sum(CAST(count * target AS DECIMAL(38, 6))), 0) AS target
    FROM reconciliation
),

refused AS (
    SELECT count(DISTINCT (file, line)) AS target_rows_rejected FROM rejects WHERE source = 'target'
),

history AS (
    SELECT
        count(*) FILTER (state = 'new') AS new_target_breaks,
        count(*) FILTER (state = 'standing') AS standing_target_breaks,
        count(*) FILTER (state = 'cleared') AS cleared_target_breaks
    FROM target_breaks
)

FROM by_status, refused, history
