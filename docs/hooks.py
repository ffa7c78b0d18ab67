"""For MkDocs: a page for each file outside `docs/` that the docs link to, such as an example."""

import re
from pathlib import Path

from mkdocs.structure.files import File, InclusionLevel

ROOT = Path(__file__).parents[1]
OUTSIDE = re.compile(r"\]\(\.\./(examples/[^)]+)\)")


def on_files(files, config):
    """Add those pages."""
    linked = {path for page in ROOT.glob("docs/*.md") for path in OUTSIDE.findall(page.read_text())}
    for path in sorted(linked):
        text, language = (ROOT / path).read_text(), Path(path).suffix[1:]
        content = text if language == "md" else f"# {path}\n\n```{language}\n{text}```\n"
        hidden = InclusionLevel.NOT_IN_NAV
        files.append(File.generated(config, f"{path}.md", content=content, inclusion=hidden))
    return files


def on_page_markdown(markdown, **_):
    """Point the links at them."""
    return OUTSIDE.sub(r"](\1.md)", markdown)
