"""The wheel works away from the source tree."""

import os
import subprocess
import sys
import zipfile

from tests.support.cli import setilc, setilc_json
from tests.support.manual import ROOT


def test_the_wheel_holds_all_that_a_run_and_its_report_need(tmp_path):
    # The wheel is built from the source archive, which tests that too.
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site := tmp_path / "site")
    elsewhere = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    where = "from setilc.experiment.examples import FOLDER; print(FOLDER)"
    assert subprocess.check_output(
        [sys.executable, "-c", where], text=True, **elsewhere
    ).startswith(str(site))
    setilc("init", "double-mass", **elsewhere)
    run = setilc_json("run", "double_mass.yaml", "--trials", 2, "--out", "run.ilc", **elsewhere)
    assert run["status"] == "finished"
    setilc("report", "run.ilc", "run.html", **elsewhere)
    setilc("init", "firmware", **elsewhere)
    for file in (ROOT / "firmware/Makefile", *(ROOT / "firmware/setilc").rglob("*.*")):
        assert (tmp_path / file.relative_to(ROOT)).read_bytes() == file.read_bytes()
