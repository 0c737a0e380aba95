"""Immutable records and the outbox, in SQLite."""
