-- One status for each event in `outcomes`: what the old system paid or gave, beside ours.
-- $tolerance and $relative_tolerance come from [controls], as for reserves. A break has the first
-- cause that gives the old system's figure. Agreed differences are accepted afterwards.
WITH compared AS (
    SELECT
        *,
        greatest($tolerance, $relative_tolerance * abs(universal)) + 1e-9 AS limit_,
        10 ** round(log10(nullif(abs(legacy), 0) / nullif(abs(universal), 0))) AS power_of_ten,
        -- The result of any other event is a sum insured, and no money that leaves the account.
        event NOT IN ('paid_up', 'annuitisation') AS pays
    FROM outcomes
),

diagnosed AS (
    SELECT
        CASE
            WHEN legacy IS NULL OR universal IS NULL THEN 'not_compared'
            WHEN abs(legacy - universal) <= limit_ THEN 'match'
            ELSE 'break'
        END AS status,
        CASE
            WHEN universal IS NULL
                THEN [NULL, 'an earlier release booked the event, and kept no result']
            WHEN status <> 'break' THEN NULL
            WHEN pays AND abs(legacy - balance) <= limit_
                THEN ['balance', 'the old system paid the balance as it stood']
            WHEN pays AND abs(legacy - (universal - deduction)) <= limit_
                THEN ['deduction', 'the old system took the deduction twice']
            WHEN abs(legacy - by_other_exits) <= limit_
                THEN ['exits', 'the other value of [events] exits gives the old system''s payout']
            WHEN abs(legacy - conventional) <= limit_
                THEN ['method', 'the old system paid on the conventional reserve of that day']
            WHEN abs(abs(legacy) / power_of_ten - universal)
                <= limit_ * greatest(1, 1 / power_of_ten)
                AND power_of_ten BETWEEN 0.0009 AND 1001
                THEN ['scale', 'the old system''s figure is in another unit, or has another sign']
            WHEN legacy < universal THEN ['unexplained', 'the old system gave less']
            ELSE ['unexplained', 'the old system gave more']
        END AS why
    FROM compared
)

SELECT status, why[1] AS cause, why[2] AS explanation FROM diagnosed
