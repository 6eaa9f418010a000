"""Accounts: opening, proof, the roll from night to night, events and the ledger."""
