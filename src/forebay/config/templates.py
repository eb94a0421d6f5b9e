"""The sample sites that `forebay init` writes and the demo runs."""

from collections.abc import Mapping
from pathlib import Path

from forebay.errors import InputError, suggest

_FOLDER = Path(__file__).parent / "samples"


def template_folder(name: str) -> Path:
    names = sorted(path.parent.name for path in _FOLDER.glob("*/site.toml"))
    if name not in names:
        raise InputError(f'there is no template "{name}"; {suggest(name, names)}')
    return _FOLDER / name


def write_template(name: str, folder: Path, more: Mapping[str, str] | None = None) -> list[Path]:
    """Copy a sample site, and any `more` text, into a folder. Nothing there is overwritten."""
    sources = sorted(path for path in template_folder(name).iterdir() if path.is_file())
    files = {folder / source.name: source.read_bytes() for source in sources}
    files |= {folder / each: text.encode() for each, text in (more or {}).items()}
    if taken := [str(target) for target in files if target.exists()]:
        raise InputError(f"{', '.join(taken)}: already there; name another folder or move it away")
    try:
        for target, content in files.items():
            target.parent.mkdir(parents=True, exist_ok=True)
            target.write_bytes(content)
    except OSError as error:
        raise InputError(f"{folder}: cannot be written ({error.strerror}); name another") from None
    return list(files)
