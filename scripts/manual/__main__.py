"""`python -m scripts.manual` writes the pictures and the reference of keys into docs/."""

import sys
from pathlib import Path

from scripts.manual.keys import MEANINGS_FILE, key_pages, mismatches, read_meanings
from scripts.manual.pictures import pictures

DOCS = Path(__file__).parents[2] / "docs"

meanings = read_meanings()
if faults := mismatches(meanings):
    sys.exit("\n".join([*faults, f"Correct {MEANINGS_FILE}, and run this again."]))
for name, text in (pictures() | key_pages(meanings)).items():
    (DOCS / name).write_text(text, encoding="utf-8")
