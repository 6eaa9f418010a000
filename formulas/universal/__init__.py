"""The new account: monthly rates, entries, the roll and its proof."""
