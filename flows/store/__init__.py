"""The store: immutable runs of Parquet, a chain of manifests, and views for DuckDB."""
