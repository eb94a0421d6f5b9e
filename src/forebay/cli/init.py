"""forebay init"""

import shlex
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from forebay.errors import InputError


def init(
    folder: Annotated[Path, Argument(metavar="DIR", help="Where to write it.")],
    template: Annotated[str, Option(help="dam, cascade or polder.")] = "dam",
    records: Annotated[
        bool, Option("--records", help="Add made-up records of the dam, to try the studies on.")
    ] = False,
) -> None:
    """Write a commented, working site file and its tables."""
    from forebay.config.templates import write_template
    from forebay.simulators import archive

    if records and template != "dam":
        raise InputError('--records: only the template "dam" has them')
    more = {f"records/{name}": text for name, text in archive.records().items()} if records else {}
    for path in write_template(template, folder, more):
        print(f"wrote {path}")
    print(f"Put in your own figures, then run: forebay check {shlex.quote(str(folder))}")
