import base64
import os
import shutil
import subprocess
from html.parser import HTMLParser

import known
import numpy as np
import pytest
import xarray as xr
from matplotlib.image import imread

import shreg
from shreg.api.report import write_report
from shreg.pictures import catalogue

MARKUP = {
    "variable": "<script>document.title='x'</script>",
    "input_source": '"><img src=x onerror=f()>.nc',
    "history": "shreg invert '</pre><b>a&b.nc'",
    "warnings": "first <i>warning</i>\nsecond &amp; last",
}
UNIT = "<u>$\\nosuch$"


class Page(HTMLParser):
    def __init__(self, text):
        super().__init__()
        self.tags, self.text = [], ""
        self.feed(text)
        self.images = [attrs for tag, attrs in self.tags if tag == "img"]

    def handle_starttag(self, tag, attrs):
        self.tags.append((tag, dict(attrs)))

    def handle_data(self, data):
        self.text += data


@pytest.fixture(scope="module")
def data():
    clean = known.grid(known.kaula(17), "sgg", *known.centres(18), known.RADIUS + 255e3)
    return known.noisy(clean, 0.3 * float(clean.std()))


@pytest.fixture(scope="module")
def result(data):
    result = shreg.invert(data, residuals=True).assign_attrs(MARKUP)
    result.attrs["input"] += f" {MARKUP['variable']} \udcff"
    result["geoid_height"].attrs["long_name"] = '" onload="f()'
    for name in ("noise", "residual", "data_spectrum"):
        result[name].attrs["units"] = UNIT
    return result


@pytest.fixture(scope="module")
def report(result, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "page.html"
    write_report(result, path)
    return path


def test_the_page_holds_every_picture_and_refers_to_nothing(report):
    page = Page(report.read_text(encoding="utf-8"))
    assert len(page.images) == 9
    for image in page.images:
        assert set(image) == {"alt", "src"} and image["alt"]
        assert base64.b64decode(image["src"].removeprefix("data:image/png;base64,")).startswith(b"\x89PNG")
    assert not any({"src", "href"} & set(attrs) for tag, attrs in page.tags if tag != "img")


def test_the_users_text_stays_text(report):
    page = Page(report.read_text(encoding="utf-8"))
    assert not {"script", "b", "i", "u"} & {tag for tag, _ in page.tags}
    for text in [UNIT, *"\n".join(MARKUP.values()).splitlines()]:
        assert text in page.text


def test_a_failure_leaves_the_old_page(result, tmp_path, monkeypatch):
    with pytest.raises(shreg.InputError, match=r"\.html"):
        write_report(result, tmp_path / "page.nc")
    (path := tmp_path / "page.htm").write_text("old")
    monkeypatch.setattr(catalogue, "render", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        write_report(result, path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_a_stack_shows_its_first_slice_with_data(data, tmp_path):
    stack = xr.concat([data * np.nan, data], "member").assign_coords(member=["empty", "<b>full"])
    with pytest.warns(shreg.ShregWarning):
        result = shreg.invert(stack.drop_vars("radius"), symbol=lambda k: 1 / (k + 1.0))
    write_report(result, tmp_path / "page.html")
    page = Page((tmp_path / "page.html").read_text(encoding="utf-8"))
    assert "first slice with data: member = <b>full" in page.text
    assert "empty" in page.text
    assert "along the stack" in page.images[0]["alt"]


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_chromium_shows_the_pictures_within_a_narrow_window(report, tmp_path):
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --hide-scrollbars --window-size=500,2000 --dump-dom"
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        flags += " --no-sandbox"  # Chromium does not start as root without it
    places = [f"--user-data-dir={tmp_path / 'profile'}", f"--screenshot={tmp_path / 'shot.png'}"]
    command = ["chromium", *flags.split(), *places, report.as_uri()]
    shown = subprocess.run(command, check=True, capture_output=True, encoding="utf-8", timeout=120)
    assert len(Page(shown.stdout).images) == 9
    pixels = imread(tmp_path / "shot.png")[..., :3]
    assert (pixels[..., 2] - pixels[..., 0] > 0.2).mean() > 0.01  # the blue of the maps
    assert (pixels[:, -8:] == 1).all()  # nothing runs over the right margin
