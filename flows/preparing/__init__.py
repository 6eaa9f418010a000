"""Commands that work on a portfolio before it is converted, and make no store."""
