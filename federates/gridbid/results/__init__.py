"""A run's tables, its metrics, and reading it back."""
