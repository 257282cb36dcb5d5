"""The pieces of an HTML page that needs no other file."""

import base64
import io
import warnings
from collections.abc import Callable, Sequence
from html import escape
from typing import NamedTuple

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..progress import shown_if_slow
from .text import Section

Panel = Callable[..., object]  # draws on its keyword `ax`


class Panels(NamedTuple):
    """A figure, which is drawn when its page is."""

    title: str
    note: str
    panels: Sequence[Panel]
    columns: int | None = None
    height: float = 2.7  # of a row, in inches
    legend_height: float = 0  # below each panel


Piece = str | Panels

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: #fff }
body { max-width: 68rem; margin: 2rem auto; padding: 0 1rem }
h1 { font-size: 1.6rem; margin-bottom: .2rem; overflow-wrap: anywhere }
h2 { font-size: 1.15rem; margin: 2.2rem 0 .2rem; border-bottom: 1px solid #ddd }
p { margin: .3rem 0 } .note { color: #555 }
.verdict { padding: .7rem 1rem; margin: 1rem 0; border-left: 5px solid #00775a; background: #e8f6f0; font-weight: 600 }
.verdict + .verdict { margin-top: -.6rem } .verdict.warning { font-weight: 400 }
.verdict.doubt { border-color: #b84c00; background: #fdf0e6 }
.scroll { overflow: auto; max-height: 34rem }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; font-size: 14px }
th, td { padding: .15rem .9rem .15rem .3rem; text-align: left; white-space: nowrap }
td:last-child { white-space: normal }
th { position: sticky; top: 0; background: #fff; box-shadow: 0 1px #999 }
tbody tr:nth-child(even) { background: #f5f5f5 }
code { overflow-wrap: anywhere } img { max-width: 100%; height: auto }
"""
_FONTS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "text.usetex": False,
    "axes.titley": 1.0,
    "axes.formatter.limits": (-3, 5),
}
_WIDTH = 10.8  # inches
_MOST_MEASURED = 4  # panels. To measure the labels of more would take longer than to draw them


def page(title: str, body: Sequence[Piece]) -> str:
    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'
        f"<title>{escape(title)}</title>"
    )
    figures = [piece for piece in body if isinstance(piece, Panels)]
    drawn = iter([_drawn(panels) for panels in shown_if_slow(figures, len(figures), "Drawing", "figures")])
    texts = [piece if isinstance(piece, str) else next(drawn) for piece in body]
    parts = "\n".join([f"<h1>{escape(title)}</h1>", *filter(None, texts)])
    return (
        f'<!doctype html>\n<html lang="en"><head>{head}<style>{_STYLE}</style></head>\n<body>'
        f"\n{parts}\n</body></html>\n"
    )


def paragraph(text: str, kind: str = "note") -> str:
    return f'<p class="{kind}">{escape(text)}</p>' if text else ""


def heading(title: str, note: str = "") -> str:
    return f"<h2>{escape(title)}</h2>{paragraph(note)}"


def table(section: Section) -> str:
    head = "".join(f"<th>{escape(str(name))}</th>" for name in section.table.columns)
    rows = "\n".join(
        "<tr>" + "".join(f"<td>{escape(str(cell))}</td>" for cell in row) + "</tr>" for row in section.table.to_numpy()
    )
    return (
        f'{heading(section.title, section.note)}<div class="scroll"><table><thead><tr>{head}</tr></thead>'
        f"<tbody>{rows}</tbody></table></div>"
    )


def _margins(rows: int, columns: int, height: float, legend_height: float) -> dict[str, float]:
    """Room for the labels of any plain panel."""
    left, right, above, below, width = 0.75, 0.2, 0.42, 0.48 + legend_height, _WIDTH / columns
    return {
        "left": left / _WIDTH,
        "right": 1 - right / _WIDTH,
        "top": 1 - above / (rows * height),
        "bottom": below / (rows * height),
        "wspace": (left + right) / (width - left - right),
        "hspace": (above + below) / (height - above - below),
    }


def _place_labels(ax: Axes) -> None:
    """At the outer edge of their margins, and with few ticks, each of which is dear to draw."""
    dpi = ax.figure.dpi
    ax.xaxis.set_label_coords(0.5, -0.27 * dpi / ax.bbox.height)
    ax.yaxis.set_label_coords(-0.58 * dpi / ax.bbox.width, 0.5)
    ax.locator_params(nbins=4)


def _drawn(figure: Panels) -> str:
    title, note, panels, columns, height, legend_height = figure
    if not panels:
        return ""
    is_plain = columns is None and len(panels) > _MOST_MEASURED
    columns = columns or (2 if len(panels) in (1, 2, 4) else 3)
    rows, image = -(-len(panels) // columns), io.BytesIO()
    with rc_context(_FONTS), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the tables show such a name in full
        canvas = Figure(figsize=(_WIDTH, height * rows), layout=None if is_plain else "constrained")
        if is_plain:
            canvas.subplots_adjust(**_margins(rows, columns, height, legend_height))
        for i, panel in enumerate(panels):
            ax = canvas.add_subplot(rows, columns, i + 1)
            if is_plain:
                _place_labels(ax)
            panel(ax=ax)
        canvas.savefig(image, format="png", dpi=130, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
    source = f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"
    return f'{heading(title, note)}<img alt="{escape(title)}" src="{source}">'
