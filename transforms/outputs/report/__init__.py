"""The report: one self-contained page that a chief actuary can sign."""
