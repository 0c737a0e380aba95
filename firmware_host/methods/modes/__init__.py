"""Telling the wanted mode from the others, in a spectrum that is not ideal."""
