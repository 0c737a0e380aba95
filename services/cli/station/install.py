"""`install`: the service, from a checkout or from an installed wheel."""

from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from services.paths import INSTALLER

ADDED_BY_PIP = ("INSTALLER", "REQUESTED", "direct_url.json")


def install(
    root: Annotated[
        Path | None, Option(metavar="FOLDER", help="Into this folder, and not into the system.")
    ] = None,
) -> None:
    """Install or upgrade the service. Run it with sudo."""
    import subprocess
    import tempfile

    script = (INSTALLER / "install").resolve()
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--root", str(root)] if root else []
        if not (script.parent.parent / "pyproject.toml").exists():
            flags += ["--wheel", str(_packed_again(Path(scratch)))]
        raise Exit(subprocess.run(["/bin/sh", script, *flags], check=False).returncode)


def _packed_again(folder: Path) -> Path:
    """The wheel that this was installed from. The service gets an environment of its own."""
    import zipfile
    from importlib.metadata import distribution

    installed = distribution("cavityqc")
    wheel = folder / f"cavityqc-{installed.version}-py3-none-any.whl"
    with zipfile.ZipFile(wheel, "w") as archive:
        # Only the wheel's own files have a hash, and the same date makes the same release.
        for file in sorted(installed.files or []):
            if file.name == "RECORD":
                archive.writestr(zipfile.ZipInfo(str(file)), "")
            elif file.hash and ".." not in file.parts and file.name not in ADDED_BY_PIP:
                archive.writestr(zipfile.ZipInfo(str(file)), file.read_binary())
    return wheel
