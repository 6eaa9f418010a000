"""One policy, set out so that an auditor can redo it by hand."""
