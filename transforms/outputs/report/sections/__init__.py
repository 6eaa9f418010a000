"""The report's sections, one to a file. page.py lists them in their order."""
