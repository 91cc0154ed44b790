"""MkDocs hooks that make a site of pages which are written to be read in the repository.

The README becomes the home page, a linked source file becomes a page, and the reference is filled in.
"""

import posixpath
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

from reference import SECTIONS

ROOT = Path(__file__).resolve().parent.parent
_TOP_PAGES = {"README.md": "index.md", "CONTRIBUTING.md": "contributing.md"}
_LINK = re.compile(r"(?<=\]\()(?!https?:)[^)#\s]+")


def on_files(files: Files, config: Any) -> Files:
    """Give each page its text for the site, and add the files outside docs/ that pages link to."""
    pages = [*_TOP_PAGES, *(f"docs/{file.src_uri}" for file in files.documentation_pages())]
    linked: set[str] = set()
    texts = {page: _relink(page, linked) for page in pages}
    texts |= {
        path: _show_source(path)
        for path in sorted(linked)
        if _place(path).startswith("source/") and (ROOT / path).exists()
    }
    for path, text in texts.items():
        if old := files.get_file_from_path(_place(path)):
            files.remove(old)
        text = re.sub(r"<!-- reference: (\w+) -->", lambda name: "\n\n".join(SECTIONS[name[1]]()), text)
        files.append(File.generated(config, _place(path), content=text))
    return files


def _place(path: str) -> str:
    """Find where a path of the repository lies in the site."""
    if path.startswith("docs/"):
        return path.removeprefix("docs/")
    return _TOP_PAGES.get(path, f"source/{path.lstrip('.')}.md")


def _relink(page: str, linked: set[str]) -> str:
    """Read a page, point its links to their places in the site, and add their targets to `linked`."""

    def move(link: re.Match[str]) -> str:
        target = posixpath.normpath(posixpath.join(posixpath.dirname(page), link[0]))
        linked.add(target)
        return posixpath.relpath(_place(target), posixpath.dirname(_place(page)) or ".")

    return _LINK.sub(move, (ROOT / page).read_text("utf-8"))


def _show_source(path: str) -> str:
    source = ROOT / path
    if source.is_dir():
        names = sorted(file.name for file in source.iterdir() if file.name != "__pycache__")
        body = "This folder of the repository holds:\n\n" + "\n".join(f"- `{name}`" for name in names)
    else:
        body = f"````{source.suffix.lstrip('.')}\n{source.read_text('utf-8')}\n````"
    return f"---\nsearch: {{exclude: true}}\n---\n# {path}\n\n{body}\n"
