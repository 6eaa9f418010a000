"""The configuration of a portfolio, `portfolio.toml`."""
