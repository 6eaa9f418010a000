-- What the proof found, for the whole book. `proof` and `covers` are the conversion's.
SELECT
    count(*) AS proved,
    count(*) FILTER (outcome = 'exact') AS exact,
    count(*) FILTER (outcome = 'higher') AS higher,
    count(*) FILTER (outcome = 'lower') AS lower,
    count(*) FILTER (shortfall_after_remedy > 0) AS below_promise,
    count(*) FILTER (stopped_by = 'survival') AS proved_to_survival_bound,
    count(*) FILTER (stopped_by = 'precision') AS proved_to_precision_bound,
    coalesce(max(worst_anniversary_difference) FILTER (outcome = 'exact'), 0)
        AS worst_exact_difference,
    coalesce(max(shortfall), 0) AS worst_shortfall,
    coalesce(sum(CAST(count * top_up AS DECIMAL(38, 6))) FILTER (top_up > 0), 0) AS top_up,
    (
        SELECT count(DISTINCT policy_id)
        FROM covers
        WHERE status = 'active' AND premium > 0
            AND abs(premium - tariff_instalment) > $premium_tolerance
            AND greatest(premium, tariff_instalment)
                > $plausible_factor * least(premium, tariff_instalment)
    ) AS implausible_premiums
FROM proof
