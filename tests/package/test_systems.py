"""What Linux can show of the choices that are made for other systems."""

import runpy
import sys

import numpy as np
from installs import ROOT, run

DIST = runpy.run_path(str(ROOT / "tools" / "dist.py"))


def test_each_blender_on_each_system_has_exactly_one_zip():
    def zips(version, platform):
        return [
            series.scipy
            for series in DIST["SERIES"]
            if platform in series.platforms and series.first <= version < (series.excluded or "9")
        ]

    assert zips("4.2.0", "windows-arm64") == zips("5.1.0", "macos-x64") == []
    assert zips("4.5.0", "windows-arm64") == ["1.16.3"]
    for platform in DIST["PLATFORMS"]:
        assert len(zips("4.5.0", platform)) == 1
        assert platform == "macos-x64" or len(zips("5.2.0", platform)) == 1


def test_apple_silicon_develops_with_the_zips_wheel_of_scipy():
    wheel = DIST["scipy_to_install"]("3.11", "darwin", "arm64")
    assert wheel.endswith("scipy-1.15.3-cp311-cp311-macosx_12_0_arm64.whl")
    assert DIST["scipy_to_install"]("3.11", "linux", "x86_64") == "scipy==1.15.3"


def test_another_extensions_scipy_that_is_too_new_is_named_with_numpy(tmp_path):
    (tmp_path / "scipy.py").write_text("from numpy.later import feature")
    (tmp_path / "scipy-1.99.0.dist-info").mkdir()
    (tmp_path / "scipy-1.99.0.dist-info" / "METADATA").write_text("Name: scipy\nVersion: 1.99.0\n")
    script = f"import runpy; runpy.run_path({str(ROOT / '__init__.py')!r})['register']()"
    last = run(sys.executable, "-c", script, cwd=tmp_path, check=False).stderr.splitlines()[-1]
    assert f"scipy 1.99.0 does not load with this Blender's numpy {np.__version__}" in last
    assert "Disable the extension" in last
