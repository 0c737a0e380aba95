"""`python -m scripts.manual` writes the pictures into docs/."""

from pathlib import Path

from scripts.manual.pictures import pictures

DOCS = Path(__file__).parents[2] / "docs"

for name, text in pictures().items():
    (DOCS / name).write_text(text, encoding="utf-8")
