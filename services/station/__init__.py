"""The production cycle: recipes, verdicts, statistics and health."""
