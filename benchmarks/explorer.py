"""How soon the explorer's picture follows a slider, in headless Chromium on this machine.

The clock is the browser's. It runs from the key or mouse event to the frame after the one that
draws the curves of the newest setting, and so holds the trips to the server and back.
"""

import statistics
import sys
import time

from tests.explorer.browser.driving import LAPTOP, STALE, chromium, explorer

SOURCE = ["cayley_levels:z=10,levels=10", "--antigen", "Ab1:amount=200,stop=38"]
SLIDERS = {"antigen-0-stop": "the antigen's end", "parameters-d_C": "d_C", "topology-z": "z"}
ROUNDS = 40
PAUSE = 0.5  # seconds between moves

_WATCH = """() => {
  window.clock = {}
  for (const kind of ["keydown", "mousemove"])
    addEventListener(kind, event => clock.moved = event.timeStamp, true)
  const curves = Bokeh.documents[0].get_model_by_name("curves")
  curves.properties.data.change.connect(() => {
    const count = clock.count = (clock.count ?? 0) + 1
    clock.drawn = null
    requestAnimationFrame(() => requestAnimationFrame(() => {
      if (count == clock.count) clock.drawn = performance.now()
    }))
  })
}"""


def delay(page) -> float:
    """Milliseconds from the last move to the last picture, once the page is at rest."""
    time.sleep(PAUSE)
    page.wait_for_function("clock.drawn > clock.moved")
    page.locator(STALE).wait_for(state="detached")
    return page.evaluate("clock.drawn - clock.moved")


def report(title: str, delays: list[float]) -> None:
    ninth = statistics.quantiles(delays, n=10, method="inclusive")[-1]
    print(
        f"{title:<44} median {statistics.median(delays):4.0f} ms, 9 in 10 within {ninth:4.0f} ms, "
        f"slowest {max(delays):4.0f} ms"
    )


def main(rounds: int = ROUNDS) -> None:
    with explorer(*SOURCE) as (address, _), chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.goto(address)
        page.locator(".verdict", has=page.get_by_text("immune")).wait_for(timeout=300_000)
        page.evaluate(_WATCH)
        print(f"Chromium {browser.version} without a GPU; {rounds} moves each; the aim is 200 ms")
        for key, name in SLIDERS.items():
            page.locator(f".set-{key} .noUi-handle").focus()
            delays = []
            for k in range(rounds + rounds % 2):
                page.keyboard.press("ArrowLeft" if k % 2 else "ArrowRight")
                delays.append(delay(page))
            report(f"One step of {name}", delays)
        page.locator(".set-antigen-0-stop .noUi-handle").hover()
        box, delays = page.locator(".set-antigen-0-stop .noUi-handle").bounding_box(), []
        x, y = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
        page.mouse.down()
        for k in range(rounds):
            for _ in range(15):
                x += -4 if k % 2 else 4
                page.mouse.move(x, y)
                time.sleep(1 / 60)
            delays.append(delay(page))
        report("After a drag of the antigen's end by 30 days", delays)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
