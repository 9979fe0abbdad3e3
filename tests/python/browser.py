"""Opens a page in Chromium, and prints its errors, what else it asked for, and how many drawings it shows."""

import json
import shutil
import sys
from pathlib import Path

from playwright.sync_api import sync_playwright

address = Path(sys.argv[1]).resolve().as_uri()
errors: list[str] = []
requests: list[str] = []
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.on("console", lambda message: errors.append(message.text))
    page.on("pageerror", lambda error: errors.append(str(error)))
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address, wait_until="networkidle")
    drawings = sum(drawing.is_visible() for drawing in page.locator("svg").all())
print(json.dumps({"errors": errors, "requests": [url for url in requests if url != address], "drawings": drawings}))
