"""Takes the picture of the live page. It needs Chromium."""

import io
import sys
import tempfile
from pathlib import Path

from PIL import Image

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from tests.explorer.browser import Browser, serving  # noqa: E402

with (
    tempfile.TemporaryDirectory() as folder,
    serving(HERE.parent / "scenarios" / "aml.toml", "--no-browser") as server,
    Browser(Path(folder), size=(1280, 720)) as browser,
):
    browser.open(server.link)
    browser.figures(1000)
    browser.find("[data-send=pin]").click()
    browser.find("[data-send=unpin]")
    pinned = browser.figures(1000)
    browser.type("Patients", "150")
    browser.figures(1000, unlike=pinned)
    browser.settle()
    browser.script("page.getRootNode().activeElement.blur()")
    picture = Image.open(io.BytesIO(browser.driver.get_screenshot_as_png())).convert("RGB")
picture.quantize(128, Image.Quantize.FASTOCTREE).save(HERE / "explore.png", optimize=True)
