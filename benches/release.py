"""Release 0.1.0, built once from the history and kept under `target/`."""

import shutil
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

COMMIT = "8e16ce8"
ROOT = Path(__file__).resolve().parent.parent
KEPT = ROOT / "target" / f"sparsechaos-{COMMIT}"


def release_folder(built=None):
    """The folder to import the release from. `built` is a built checkout or an installation."""
    if built is None:
        if not KEPT.exists():
            build()
        return KEPT
    for folder in (built / "python", built):
        if (folder / "sparsechaos").is_dir():
            return folder.resolve()
    raise SystemExit(f"There is no sparsechaos package in {built}.")


def build():
    KEPT.parent.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = folder / "source.zip"
        subprocess.run(["git", "archive", "--output", archive, COMMIT], cwd=ROOT, check=True)
        source = unzipped(archive, folder / "source")
        maturin = [sys.executable, "-m", "maturin", "build", "--release", "-i", sys.executable]
        subprocess.run([*maturin, "--out", folder], cwd=source, check=True, stdout=sys.stderr)
        shutil.move(unzipped(next(folder.glob("*.whl")), folder / "package"), KEPT)


def unzipped(archive, folder):
    with zipfile.ZipFile(archive) as files:
        files.extractall(folder)
    return folder
