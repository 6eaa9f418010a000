"""Running a job as a Prefect flow. `launch`, `embedded` and `settings` load without Prefect."""
