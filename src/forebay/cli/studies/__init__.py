"""A file for each study. See `forebay.cli.study`."""
