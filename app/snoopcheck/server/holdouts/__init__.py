"""Sealed targets: the only code that reads them, and the studies that wait for them."""
