-- One status for each event in `outcomes`: what the old system paid or gave, beside ours.
-- $tolerance and $relative_tolerance come from [controls], as for reserves.
WITH compared AS (
    SELECT
        *,
        greatest($tolerance, $relative_tolerance * abs(universal)) + 1e-9 AS limit_
    FROM outcomes
)

SELECT
    CASE
        WHEN legacy IS NULL THEN 'not_compared'
        WHEN abs(legacy - universal) <= limit_ THEN 'match'
        ELSE 'break'
    END AS status,
    CASE
        WHEN status <> 'break' THEN NULL
        WHEN abs(legacy - balance) <= limit_ THEN 'the old system paid the balance as it stood'
        WHEN legacy < universal THEN 'the old system gave less'
        ELSE 'the old system gave more'
    END AS explanation
FROM compared
