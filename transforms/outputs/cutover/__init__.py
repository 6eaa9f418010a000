"""The papers of a cut-over: the journal, technical notes, statements and an audit sample."""
