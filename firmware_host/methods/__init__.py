"""A file for each method: its readings, evaluation, budget and limits. `table` lists them."""
