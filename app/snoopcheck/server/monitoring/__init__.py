"""What an operator sees: readiness, metrics and logs (docs/monitoring.md)."""
