"""forebay schema"""

import json


def schema() -> None:
    """Print the site file's JSON Schema, with which an editor completes and checks its keys."""
    from forebay.config.schema import site_schema

    print(json.dumps(site_schema(), indent=1))
