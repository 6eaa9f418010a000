"""What leaves a store: load files for the target system, and the audit workbook."""
