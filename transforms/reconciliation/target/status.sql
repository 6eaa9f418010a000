-- One `target_status` for each policy of the store in `compared`. One that the store does not know
-- is `new`. Causes of breaks are named afterwards, and agreed differences are then accepted.
--
-- `gap` is the widest between the target's value and ours: cover by cover where both sides name the
-- same covers, and else for the policy. `of_terms` says that another column is past its own limit.
SELECT
    CASE
        WHEN target IS NULL THEN 'missing'
        WHEN ended OR of_terms THEN 'break'
        WHEN gap > greatest($tolerance, $relative_tolerance * abs(ours)) + 1e-9 THEN 'break'
        ELSE 'match'
    END AS target_status
FROM compared
