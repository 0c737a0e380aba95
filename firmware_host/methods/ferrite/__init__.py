"""GOST R 71432: a ferrite rod through the holes of an E₀₁₀ cavity."""
