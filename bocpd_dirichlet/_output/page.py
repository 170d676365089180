"""The pieces of an HTML page that stands alone. Users' text is escaped here."""

import base64
import html
from collections.abc import Iterable, Sequence
from importlib.resources import files

from .. import __version__
from .._input.options import Options
from .._notices import printable
from .drawing import NARROW, WIDE, Drawing, picture


def text(value: object) -> str:
    return html.escape(printable(value))


def table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{text(cell)}</td>" for cell in row) + "</tr>" for row in rows)
    names = "".join(f"<th>{text(name)}</th>" for name in head)
    return f"<table><thead><tr>{names}</tr></thead><tbody>{body}</tbody></table>"


def bullets(items: Iterable[str]) -> str:
    lines = "".join(f"<li>{text(item)}</li>" for item in items)
    return lines and f"<ul>{lines}</ul>"


def folded(summary: str, body: str) -> str:
    return f"<details><summary>{text(summary)}</summary>{body}</details>"


def figure(drawing: Drawing, alt: str, caption: str) -> str:
    """Return a figure as HTML. It is drawn twice, so that a phone gets text that can be read."""
    wide, narrow = (
        "data:image/svg+xml;base64," + base64.b64encode(picture(drawing, "svg", width)).decode()
        for width in (WIDE, NARROW)
    )
    return (
        f'<figure><picture><source media="(max-width: 600px)" srcset="{narrow}"><img src="{wide}" alt="{text(alt)}">'
        f"</picture><figcaption>{text(caption)}</figcaption></figure>"
    )


def settings(options: Options) -> str:
    shown = options.as_keywords()
    shown["prior"] = "learnt from the rows" if options.prior is None else f"given (nu = {options.prior.nu:g})"
    shown |= {name: "given" for name in ("target", "groups") if shown[name] is not None}
    return (
        f"<h3>Settings</h3><p class=faint>{text(', '.join(f'{name} = {value}' for name, value in shown.items()))}</p>"
    )


def page(title: str | None, headline: str, body: str) -> str:
    style = files(__package__).joinpath("report.css").read_text(encoding="utf-8")
    under = f"<p class=faint>{text(headline)}</p>" if title else ""
    return (
        '<!doctype html>\n<html lang="en"><head><meta charset="utf-8">'
        '<meta name="viewport" content="width=device-width, initial-scale=1">'
        '<meta http-equiv="Content-Security-Policy"'
        " content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
        f'<link rel="icon" href="data:,"><title>{text(title or headline)}</title><style>{style}</style></head>\n'
        f"<body><main><h1>{text(title or headline)}</h1>{under}{body}"
        f"<p class=faint>Made with bocpd-dirichlet {__version__}.</p></main></body></html>\n"
    )
