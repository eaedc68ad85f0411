"""Run the experiments, draw their figures and rewrite the table of docs/validation.md."""

from __future__ import annotations

import argparse
import re
import time
import warnings
from pathlib import Path

from surface_transport.core import ConvergenceWarning, TransportWarning

from . import blends, entropic, flows, geodesics
from .drawing import save

DOCS = Path(__file__).resolve().parents[2] / "docs"
EXPERIMENTS = {
    "refinement": geodesics.refinement,
    "congestion": geodesics.congestion,
    "noise": geodesics.noise,
    "coarseness": geodesics.coarseness,
    "topology": geodesics.topology,
    "entropic": entropic.comparison,
    "harmonic": blends.harmonic,
    "crowd": flows.crowd,
    "porous": flows.porous,
}


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"some of {', '.join(EXPERIMENTS)}; default: all")
    names = parser.parse_args().names or list(EXPERIMENTS)
    if unknown := set(names) - set(EXPERIMENTS):
        parser.error(f"there is no experiment called {min(unknown)}")
    # The coarse runs blur on purpose, but no figure may come from an unconverged solve.
    warnings.simplefilter("ignore", TransportWarning)
    warnings.simplefilter("error", ConvergenceWarning)
    images, page = DOCS / "images" / "paper", DOCS / "validation.md"
    images.mkdir(parents=True, exist_ok=True)
    for name in names:
        began = time.process_time()
        figure, rows = EXPERIMENTS[name]()
        save(figure, images / f"{name}.png")
        lines = "".join(f"| {' | '.join([_link(name), *row])} |\n" for row in rows)
        page.write_text(_with_rows(page.read_text("utf-8"), name, lines), "utf-8")
        print(f"{name}: {time.process_time() - began:.0f} s of CPU")
        print("".join(f"  {row.measure}: {row.here}\n" for row in rows), end="", flush=True)


def _link(name: str) -> str:
    return f"[{name.capitalize()}](#{name})"


def _with_rows(page: str, name: str, lines: str) -> str:
    """`page` with `lines` in place of the rows that the experiment has in its table."""
    page, count = re.subn(rf"(?m)(^\| {re.escape(_link(name))} \|.*\n)+", lambda _: lines, page)
    if count != 1:
        raise SystemExit(f"The table of validation.md needs one run of rows for {_link(name)}.")
    return page


if __name__ == "__main__":
    main()
