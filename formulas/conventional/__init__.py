"""The old policy: premiums, reserves, changes and surrender values, all prospective."""
