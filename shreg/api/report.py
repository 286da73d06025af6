"""One self-contained HTML page about a result."""

import base64
import html
from collections.abc import Iterator

import xarray as xr

from shreg.io.atomic import FileName, check_output, replacing
from shreg.pictures.selection import select_slice
from shreg.results.conversions import checked, is_water
from shreg.results.slices import FIT, all_warnings, holds, period
from shreg.results.summary import summarise

SUFFIXES = (".html", ".htm")
_DPI = 120
"""A picture is then a little wider than its column on the page."""
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
  content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>{title}</title>
<style>
body {{ font: 1rem/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 76rem;
  margin: 0 auto; padding: 1rem; overflow-wrap: anywhere }}
h1 {{ font-size: 1.6rem }}
h2 {{ font-size: 1.2rem; border-bottom: 1px solid #ccc; margin-top: 2rem }}
dl {{ display: grid; grid-template-columns: max-content 1fr; gap: .2rem 1rem }}
dt {{ font-weight: 600 }}
dd {{ margin: 0; white-space: pre-line }}
pre {{ white-space: pre-wrap; background: #f3f3f3; padding: .75rem }}
.warnings {{ background: #fff4dc; border-left: .3rem solid #e69f00; padding: .75rem .75rem .75rem 2rem }}
.pictures {{ display: grid; grid-template-columns: repeat(auto-fill, minmax(min(28rem, 100%), 1fr));
  gap: 1.5rem }}
figure {{ margin: 0; break-inside: avoid }}
img {{ width: 100%; height: auto }}
figcaption, footer {{ color: #555; font-size: .9rem }}
footer {{ margin-top: 2rem }}
</style>
</head>
<body>
<h1>{title}</h1>
<h2>Summary</h2>
<dl>
{summary}
</dl>
<h2>Warnings</h2>
{warnings}
<h2>To repeat the run</h2>
<pre>{command}</pre>
{pictures}
<footer>Made by {source}.</footer>
</body>
</html>
"""


def write_report(result: xr.Dataset, path: FileName) -> None:
    """Write the summary, the warnings, the command and the pictures, whole or not at all.

    Parameters
    ----------
    result
        What `invert` or `destripe` gave. Of a stack, the first slice with data is drawn.
    path
        The HTML file, which has no scripts and needs no network.
    """
    result = checked(result, with_maps=True)
    target = check_output(path, SUFFIXES)
    name = result.attrs.get("input_source") or result.attrs.get("variable")
    if "survey_name" in result:
        name = ", ".join(
            dict.fromkeys(str(each).split(": ")[0] for each in result["survey_name"].values.flat)
        )
    if is_water(result):  # whose files may be hundreds
        name = f"water storage, {period(result)}".removesuffix(", ")
    warnings = "\n".join(f"<li>{_escaped(each)}</li>" for each in all_warnings(result))
    page = _PAGE.format(
        title=_escaped(f"shreg report: {name}" if name else "shreg report"),
        summary="\n".join(_definitions(summarise(result))),
        warnings=f'<ul class="warnings">\n{warnings}\n</ul>' if warnings else "<p>None.</p>",
        command=_escaped(result.attrs.get("history", "")),
        pictures="\n".join(_pictures(result)),
        source=_escaped(result.attrs.get("source", "shreg")),
    )
    with replacing(target) as temporary:
        temporary.write_text(page, encoding="utf-8")


def _escaped(text: object) -> str:
    """Markup made harmless, and control characters and a file name's stray bytes spelled out."""
    return html.escape("".join(c if c.isprintable() or c == "\n" else ascii(c)[1:-1] for c in str(text)))


def _definitions(summary: str) -> Iterator[str]:
    """A line of the summary starts with its label, or with blanks if it continues the one before."""
    for line in summary.splitlines():
        label, _, text = line.partition("  ")
        yield f"<dt>{_escaped(label)}</dt><dd>{_escaped(text.strip())}</dd>"


def _pictures(result: xr.Dataset) -> Iterator[str]:
    from shreg.pictures.catalogue import (  # matplotlib is slow to import
        available,
        catalogue,
        render,
        sheet,
        stack_sheet,
    )

    one, place = select_slice(result)
    heading, caption = (
        "The stack",
        "The noise and the resolved degree of each slice. A slice without data leaves a gap.",
    )
    shown = "These show only the first slice with data"
    if is_water(result):
        heading, caption = (
            "The months",
            "The stripes before filtering, and the degree that each month resolves.",
        )
        shown = "These show the month"
        if "water_height_rms" in result:
            shown = "The trend, the season and the RMS are of all the months. The others show the first"
    if place and holds(result, *FIT) and not (is_water(result) and result["noise"].size == 1):
        picture = _figure(render(stack_sheet(result), "png", _DPI), caption, "Two curves along the stack")
        yield f'<h2>{heading}</h2>\n<div class="pictures">{picture}</div>'
    yield "<h2>Pictures</h2>"
    if place:
        yield f"<p>{shown}: {_escaped(place)}.</p>"
    if "covered" in one and not one["covered"].all():
        yield "<p>The maps are veiled in grey where there are no data.</p>"
    yield '<div class="pictures">'
    for name in available(one):
        caption = catalogue(one)[name].caption
        yield _figure(render(sheet(one, {name: {}}), "png", _DPI), caption, caption.partition(". ")[0])
    yield "</div>"
    if one.attrs.get("body") == "earth":
        yield "<p>The coastlines are Natural Earth's.</p>"


def _figure(png: bytes, caption: str, alt: str) -> str:
    image = f'<img alt="{_escaped(alt)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
    return f"<figure>{image}<figcaption>{_escaped(caption)}</figcaption></figure>"
