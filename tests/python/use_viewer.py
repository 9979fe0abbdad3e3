"""Uses the page of `rig view` in Chromium: `use_viewer.py ADDRESS finished|running`. A failed assertion ends it."""

import re
import shutil
import sys

from playwright.sync_api import Page, expect, sync_playwright


def span(page: Page) -> tuple[float, float]:
    plot = page.locator("#plot")
    return float(plot.get_attribute("data-from") or 0), float(plot.get_attribute("data-to") or 0)


def redrawn(page: Page, before: tuple[float, float]) -> tuple[float, float]:
    page.wait_for_timeout(100)
    for _ in range(600):
        if span(page) != before:
            break
        page.wait_for_timeout(50)
    page.wait_for_load_state("networkidle")
    return span(page)


def finished(page: Page) -> None:
    """The stationary target with a late warning, a title with markup in it, and a baseline."""
    expect(page.locator("#cases")).to_have_value("stationary_target/aebs")
    expect(page.locator("#findings")).to_contain_text("<img src=x> before braking")
    expect(page.locator("#diagram svg")).to_contain_text("aebs_warning_acoustic")
    expect(page.locator("#diagram [stroke='#E07B00']").first).to_be_attached()
    expect(page.locator("#frames")).to_contain_text("AccelerationDemand=-6.5")
    expect(page.locator("#scene")).to_contain_text(re.compile(r"5\d\.\d m"))

    whole = span(page)
    box = page.locator("#plot").bounding_box()
    assert box
    x, y = box["x"] + box["width"] * 0.7, box["y"] + 60
    page.mouse.move(x, y)
    page.mouse.wheel(0, -100)
    zoomed = redrawn(page, whole)
    assert whole[0] < zoomed[0] < zoomed[1] < whole[1], (whole, zoomed)
    page.mouse.down()
    page.mouse.move(x + 40, y)
    page.mouse.up()
    panned = redrawn(page, zoomed)
    assert panned[0] < zoomed[0] and abs((panned[1] - panned[0]) - (zoomed[1] - zoomed[0])) < 1e-6, (zoomed, panned)

    page.get_by_role("button", name=re.compile(r"^19\.7")).first.click()
    page.fill("#add", "hmi.aebsacoustic")
    page.press("#add", "Enter")
    expect(page.locator("#diagram svg")).to_contain_text("vehicle.Hmi.AebsAcoustic")
    expect(page.locator("#time")).to_contain_text("19.7")
    expect(page.locator("#values tr", has_text="vehicle.Hmi.AebsAcoustic").locator("td").nth(1)).to_have_text("1")
    page.uncheck("#overlay")
    expect(page.locator("#diagram [stroke='#E07B00']")).to_have_count(0)
    page.select_option("#cases", "false_reaction/aebs")
    expect(page.locator("#findings li")).to_have_count(0)


def running(page: Page) -> None:
    """A case that waits until the run is interrupted, which happens when this has printed a line."""
    expect(page.locator("#progress")).to_contain_text(re.compile(r"Running own/aebs, up to .+ left"))
    expect(page.locator("#diagram svg")).to_be_visible()
    earlier = span(page)
    assert redrawn(page, earlier)[1] > earlier[1]
    print("It grows.", flush=True)
    expect(page.locator("#progress")).to_be_empty()
    expect(page.locator("#cases")).to_contain_text("ABORTED")


address = f"http://{sys.argv[1]}/"
problems: list[str] = []
expect.set_options(timeout=60_000)
with sync_playwright() as playwright:
    page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
    page.on("console", lambda message: problems.append(message.text))
    page.on("pageerror", lambda error: problems.append(str(error)))
    page.on("request", lambda request: None if request.url.startswith(address) else problems.append(request.url))
    page.goto(address)
    {"finished": finished, "running": running}[sys.argv[2]](page)
assert not problems, problems
