"""Find the files that ship with the package."""

from pathlib import Path

from zono_diffusion.errors import ZonoError


def bundled_path(relative: str) -> Path:
    """Return where a path like "config/rotating_target.yaml" lies in this installation.

    The file itself need not exist, so that callers can say what they were looking for.
    """
    package = Path(__file__).resolve().parent
    wheel, checkout = package / "share", package.parent
    if wheel.is_dir():
        return wheel / relative
    for root in (checkout, *(prefix / "share" / package.name for prefix in package.parents)):
        if (root / "package.xml").is_file():
            return root / relative
    raise ZonoError(f"{package}: the bundled files are missing; install the package again")
