"""From the old system's extract to typed policies and rejects."""
