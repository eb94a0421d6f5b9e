"""A pytest plug-in, which any project that has Forebay installed gets."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from forebay.drills.running import Result


@pytest.fixture
def forebay_drill(tmp_path_factory: pytest.TempPathFactory) -> "Callable[..., Result]":
    """Takes what `run_drill` does, or a scenario's own text. It fails the test unless the drill
    passes, or `check=False`.
    """
    from forebay.drills.running import run_drill  # slow to import

    def drill(scenario: Any, *more: Any, check: bool = True, **options: Any) -> "Result":
        __tracebackhide__ = True
        if isinstance(scenario, str) and "\n" in scenario:
            text, scenario = scenario, tmp_path_factory.mktemp("drill") / "scenario.toml"
            scenario.write_text(text, encoding="utf-8")
        result = run_drill(scenario, *more, **options)
        if check and not result.passed:
            pytest.fail("\n".join(result.failures or ["nothing was put to the test"]))
        return result

    return drill
