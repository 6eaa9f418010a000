"""A tariff's basis, recovered from the old system's figures."""
