"""`make bench`: every speed and memory figure of docs/performance.md, as ratios within one run."""

from __future__ import annotations

import argparse
import os
import subprocess
import sys
import warnings
from pathlib import Path

from surface_transport.core import TransportWarning

from . import blends, extensions, flows, geodesics, proxy, real_meshes, scaling, studies, waits
from .yardstick import Yardstick

PARTS = (
    "wild",
    "growth",
    "spread",
    "cable",
    "cases",
    "warm",
    "scaling",
    "proxy",
    "extensions",
    "flows",
    "blends",
    "studies",
    "bakes",
    "waits",
    "scan",
    "pixels",
    "blender",
    "maps",
    "sharp",
    "detail",
    "styles",
    "decals",
)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; default: all")
    parser.add_argument("--socp", type=Path, help="a checkout of DOTs-SOCP, to time it too")
    parser.add_argument("--socp-python", default="python3.12", help="a Python that can run it")
    options = parser.parse_args()
    parts, shared = options.parts or PARTS, Path(os.environ.get("SHARED", "../shared"))
    if unknown := set(parts) - set(PARTS):
        parser.error(f"there is no part called {min(unknown)}")
    if not (shared / "bench" / "cases.py").exists():
        parser.error(f"{shared} has no benchmark cases. Set SHARED to the folder that does")
    warnings.simplefilter("ignore", TransportWarning)  # each table says what converged
    yardstick = Yardstick(shared)
    if "wild" in parts:
        real_meshes.wild(shared)
    if "growth" in parts:
        real_meshes.growth(shared)
    if "spread" in parts:
        real_meshes.no_spread(shared)
    if "cable" in parts:
        real_meshes.cable()
    if "cases" in parts:
        seconds = geodesics.cases(yardstick)
        if options.socp:
            geodesics.beside_socp(yardstick, seconds, options.socp_python, options.socp)
    if "warm" in parts:
        geodesics.after_a_stroke(yardstick)
    if "scaling" in parts:
        scaling.report()
    if "proxy" in parts:
        proxy.report(shared)
    if "extensions" in parts:
        extensions.report(yardstick.seconds("square"), shared)
    if "flows" in parts:
        flows.report(shared)
    if "blends" in parts:
        blends.report(shared)
    if "studies" in parts:
        studies.report()
    if "bakes" in parts:
        waits.sharp_bakes(shared)
    if "waits" in parts:
        waits.small_waits()
    if "scan" in parts:
        waits.scan(shared)
    if "pixels" in parts:
        waits.large_decals()
    if "blender" in parts:
        # A fresh process, or what the allocator keeps of the other parts would count as Blender's.
        command = [sys.executable, "-m", "benchmarks.blender"]
        sys.stdout.flush()
        subprocess.run([*command, shared], check=True)
    if "maps" in parts:
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", "benchmarks.maps", shared], check=True)
    for part in ("sharp", "detail", "styles", "decals"):
        if part in parts:
            sys.stdout.flush()
            subprocess.run([sys.executable, "-m", f"benchmarks.{part}"], check=True)


if __name__ == "__main__":
    main()
