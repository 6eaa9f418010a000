"""Running a job as a Prefect flow. Only `launch` and `server` load without Prefect."""
