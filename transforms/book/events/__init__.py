"""Events: what happens to a policy after the conversion."""
