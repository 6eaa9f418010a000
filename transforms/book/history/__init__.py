"""The covers of a policy that is delivered as one row, rebuilt from its history."""
