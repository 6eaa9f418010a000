"""The reserves for the options and riders of a book."""
