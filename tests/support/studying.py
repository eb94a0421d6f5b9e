"""Running a study as its user does."""

import json

import pytest


class Study:
    def __init__(self, forebay, folder):
        self._forebay, self.folder, self._files = forebay, folder, 0

    def file(self, **columns):
        """A CSV file. A name like `flow__m3s` is headed "flow (m3s)"."""
        names = [f"{name.replace('__', ' (')})" if "__" in name else name for name in columns]
        rows = [names, *zip(*columns.values(), strict=True)]
        self._files += 1
        path = self.folder / f"table-{self._files}.csv"
        path.write_text("".join(",".join(map(str, row)) + "\n" for row in rows))
        return path

    def run(self, words, *files, **options):
        listed = [
            part
            for name, given in options.items()
            for each in (given if isinstance(given, list) else [given])
            for part in [f"--{name.replace('_', '-')}", each][: 1 + (each is not True)]
        ]
        return self._forebay("study", *words.split(), *files, *listed)

    def __call__(self, words, *files, **options):
        """Its JSON."""
        status, out, err = self.run(words, *files, **options, json=True)
        assert status == 0, err
        return json.loads(out, parse_constant=pytest.fail)

    def refusal(self, words, *files, **options):
        status, out, err = self.run(words, *files, **options)
        assert (status, out) == (2, "")
        return err


def column(rows, key):
    return [row[key] for row in rows]
