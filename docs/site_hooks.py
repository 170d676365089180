"""Give the site the README as its home page, and the examples as downloads. The pages also read well in a clone."""

from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parent.parent


def on_files(files: Files, config: Any) -> None:
    """Add the files that lie outside this folder."""
    home = (ROOT / "README.md").read_text(encoding="utf-8").replace("](docs/", "](")
    files.append(File.generated(config, "index.md", content=home.replace("[examples/](examples)", "`examples/`")))
    for path in sorted((ROOT / "examples").glob("*.py")):
        files.append(File.generated(config, f"examples/{path.name}", abs_src_path=str(path)))


def on_page_markdown(markdown: str, **_others: Any) -> str:
    """Return a page whose links to the examples lead to their copies in the site."""
    return markdown.replace("](../examples/", "](examples/")
