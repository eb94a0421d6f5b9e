"""forebay backup and forebay restore"""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from forebay.cli.options import DataFolder, SitePath, data_folder
from forebay.errors import InputError

BackupFile = Annotated[Path, Argument(metavar="FILE", help="The backup, which is a zip file.")]


def backup(site: SitePath, file: BackupFile, data: DataFolder = None) -> None:
    """Copy the journal, the users and the site's files into one file, also while it runs."""
    from forebay.storage.backups import back_up

    if file.exists():
        raise InputError(f"{file}: exists, and may be the only sound backup; give a new name")
    if not file.parent.is_dir():
        raise InputError(f"{file.parent}: there is no such folder; make it, or mount its disk")
    back_up(data_folder(data, site), _site_files(site), file)
    print(f"Wrote {file}, of {file.stat().st_size / 2**20:,.1f} MB. Keep it on another machine.")


def _site_files(site: Path) -> dict[str, Path]:
    """A site file that has been broken must not stop its data being saved."""
    from forebay.config.loading import load_site, site_path
    from forebay.formats.workbooks import file_of
    from forebay.storage.backups import SITE_NAME, stays_inside

    if not (path := site_path(site)).is_file():
        raise InputError(f"{path}: there is no such file; check the name and folder")
    try:
        names = [file_of(Path(name)).as_posix() for name in load_site(path).files]
    except InputError:
        names = []
        print(f"note: {path} has faults, so its tables are left out", file=sys.stderr)
    for name in names:
        if not stays_inside(name):
            print(f"note: {name} is outside the site's folder, and is left out", file=sys.stderr)
    return {name: path.parent / name for name in filter(stays_inside, names)} | {SITE_NAME: path}


def restore(site: SitePath, file: BackupFile, data: DataFolder = None) -> None:
    """Put a backup in place, with its site file if there is none. Nothing is overwritten."""
    from contextlib import closing

    from forebay.records import iso_time
    from forebay.storage import backups
    from forebay.storage.history import last_step_s
    from forebay.storage.journal import Journal

    path = site if site.is_file() or site.suffix == ".toml" else site / backups.SITE_NAME
    for each in backups.restore(file, folder := data_folder(data, path), path):
        print(f"Wrote {each}")
    with closing(Journal(folder, write=False)) as journal:
        stepped_s, waiting = last_step_s(journal), len(journal.outbox())
    if stepped_s is not None:
        print(f"The journal's last step ended at {iso_time(stepped_s)}.")
    print("Lock-outs, derated gates and warnings made since the backup are not in it: check them.")
    if waiting:
        print(f"{waiting} messages were waiting then, and will be sent when the service starts.")
