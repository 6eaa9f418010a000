"""What people and the target system get: the report, explanations, load files and quotes."""
