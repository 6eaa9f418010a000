"""What users bring: the configuration, tables and extracts, read and checked."""
