"""How a job runs: in threads, as a Prefect flow, or on Dask."""
