"""Tables in and out: ingest, valuation, reconciliation and the report."""
