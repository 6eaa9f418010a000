"""Products and loadings: short declarations that turn a tariff's keys into payments."""
