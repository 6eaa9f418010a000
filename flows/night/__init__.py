"""The tasks of a night, which `nightly.night_job` runs."""
