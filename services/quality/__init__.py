"""Verdicts, statistics, the reference check, and results that are doubted or revised."""
