"""Everything that a service holds, to one file and back (docs/durability.md)."""
