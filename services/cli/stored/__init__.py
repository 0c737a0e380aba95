"""Commands on the stored results. They work with or without a daemon."""
