"""Which files make up a bag. The folder decides, since metadata.yaml is often stale or empty."""

import re
from pathlib import Path, PurePosixPath

import yaml

from zono_diffusion.errors import InputError
from zono_diffusion.limits import MAX_CONFIG_BYTES
from zono_diffusion.phrases import listed

PACKED = ".zstd"
_METADATA = "metadata.yaml"
_PART = re.compile(
    r"(?P<recording>[^.].*?)(?:_\d+)?\.(?:mcap|db3|bag|bag\.active)(?:\.zstd?)?",
    re.IGNORECASE | re.DOTALL,
)
_SQLITE_HELPER = re.compile(r"(?<=\.db3)-(?:wal|shm|journal)$")


def bag_parts(path: Path) -> list[Path]:
    """The files to open, in order, if this is a bag. A folder with CSV files is a log."""
    if path.name == _METADATA and path.is_file():
        path = path.parent
    if not path.is_dir():
        name = _SQLITE_HELPER.sub("", path.name)
        return [path.with_name(name)] if _PART.fullmatch(name) else []
    if any(entry.name.lower() in ("ranges.csv", "measurements.csv") for entry in path.iterdir()):
        return []
    files, named = _files(path), _named_in_metadata(path)
    if not files and (path / _METADATA).exists():
        lacking = listed(named) if named else "any .mcap or .db3 file"
        raise InputError(f"{path}: it has a {_METADATA}, but lacks {lacking}")
    recordings = set(map(_recording, named))
    files = [file for file in files if _recording(file.name) in recordings] or files
    # Where a part is there both packed and plain, opening the packed one looks at both.
    packed = {file.stem for file in files if file.suffix == PACKED}
    return [file for file in files if file.name not in packed]


def notes_on_parts(path: Path, parts: list[Path]) -> list[str]:
    """What the folder and its metadata disagree about."""
    folder = path.parent if path.name == _METADATA else path
    if not folder.is_dir():
        return []
    read = {part.name.removesuffix(PACKED) for part in parts}
    missing = [n for n in _named_in_metadata(folder) if n.removesuffix(PACKED) not in read]
    unread = [file.name for file in _files(folder) if file.name.removesuffix(PACKED) not in read]
    notes = [f"the bag lacks {listed(missing)}, which its {_METADATA} names"] * bool(missing)
    return notes + [f"not read, as {_METADATA} does not name it: {listed(unread)}"] * bool(unread)


def _files(folder: Path) -> list[Path]:
    def by_number(file: Path) -> str:
        return re.sub(r"\d+", lambda digits: digits[0].zfill(20), file.name)

    files = (entry for entry in folder.iterdir() if _PART.fullmatch(entry.name))
    return sorted(filter(Path.is_file, files), key=by_number)


def _recording(name: str) -> str:
    """What the parts of one recording have in common."""
    return match["recording"] if (match := _PART.fullmatch(name)) else name


def _named_in_metadata(folder: Path) -> list[str]:
    """Nothing if the file is absent or makes no sense."""
    try:
        with (folder / _METADATA).open("rb") as file:
            about = yaml.safe_load(file.read(MAX_CONFIG_BYTES))["rosbag2_bagfile_information"]
        names = about["relative_file_paths"]
        return [PurePosixPath(n.replace("\\", "/")).name for n in names if _PART.fullmatch(n)]
    except (OSError, yaml.YAMLError, KeyError, TypeError, ValueError, RecursionError):
        return []
