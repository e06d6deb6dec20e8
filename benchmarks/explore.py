"""How soon the page answers a change to the AML study, as timed in the browser itself.

The clock starts when a slider is released, and stops at the first frame with the new figures. The
CPU time is that of the server and its workers over the same stretch. It needs Chromium.
"""

import statistics
import sys
import tempfile
import time
from pathlib import Path

import psutil

sys.path.insert(0, str(Path(__file__).parent.parent))
from tests.explorer.browser import ROOT, Browser, serving

CHANGES = 15
TRIALS = 1000

MOVE = """
const [label, value, done] = arguments;
const slider = page.querySelector(`[type=range][aria-label="${label}"]`);
const figures = page.querySelector('[data-region=figures]');
const start = performance.now();
slider.value = value;
for (const name of ['input', 'change']) slider.dispatchEvent(new Event(name, {bubbles: true}));
const old = figures.querySelector('table');
(function look() {
    const table = figures.querySelector('table');
    if (table === old || figures.classList.contains('faint')) return requestAnimationFrame(look);
    done([(performance.now() - start) / 1000, Number(table.dataset.trials)]);
})();
"""


def cpu_seconds(server: psutil.Process) -> float:
    return sum(sum(each.cpu_times()[:2]) for each in (server, *server.children()))


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        serving(ROOT / "scenarios" / "aml.toml", "--no-browser") as process,
        Browser(Path(folder)) as browser,
    ):
        server, values = psutil.Process(process.pid), iter(range(2 * CHANGES))
        browser.open(process.link)
        browser.figures(TRIALS)
        browser.settle()
        for state in ("at rest", "in the midst of a run"):
            laps, wholes = [], []
            for _ in range(CHANGES):
                # Each value is new, and changes the twin too, so that no trial is reused.
                before, start = cpu_seconds(server), time.perf_counter()
                seconds, trials = browser.wait_for(
                    MOVE, "Hazard ratio, IAT", 0.5 + next(values) / 100
                )
                laps.append((seconds, cpu_seconds(server) - before, trials))
                if state == "at rest":
                    browser.figures(TRIALS)
                    wholes.append(time.perf_counter() - start)
                    browser.settle()
            seconds, cpu, trials = zip(*laps, strict=True)
            print(
                f"A change {state}: first figures in {statistics.median(seconds):.2f} s (slowest "
                f"{max(seconds):.2f} s), with {statistics.median(cpu):.2f} s of CPU, from "
                f"{statistics.median(trials):.0f} trials of each design."
            )
            if wholes:
                print(f"  All {TRIALS:,} trials in {statistics.median(wholes):.1f} s.")
        print(f"Load: {psutil.getloadavg()[0]:.1f} on {psutil.cpu_count()} cores.")


if __name__ == "__main__":
    main()
