"""The target system's own figures against our accounts, and the causes of what differs."""
