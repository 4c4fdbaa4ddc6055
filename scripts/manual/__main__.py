"""Bring the generated parts of the manual up to date with the code: `python -m scripts.manual`."""

from scripts.manual.pages import DOCS, up_to_date

for page in sorted(DOCS.rglob("*.md")):
    text = up_to_date(page)
    if text != page.read_text("utf-8"):
        page.write_text(text, "utf-8", newline="\n")
        print(f"updated {page.relative_to(DOCS)}")
