"""Drivers from other packages, found by the entry point group "forebay.drivers"."""

from collections.abc import Mapping
from importlib.metadata import entry_points

from forebay.config.gauges import AnyGauge
from forebay.config.links import PluginPort
from forebay.drivers.protocol import Driver
from forebay.errors import InputError, suggest


def plugin_driver(name: str, port: PluginPort, gauges: Mapping[str, AnyGauge]) -> Driver:
    installed = {each.name: each for each in entry_points(group="forebay.drivers")}
    if port.driver not in installed:
        hint = suggest(port.driver, installed) if installed else "install its package"
        raise InputError(f'ports.{name}.driver: "{port.driver}" is not installed; {hint}')
    try:
        settings = {key: gauge.settings for key, gauge in gauges.items()}
        driver: Driver = installed[port.driver].load()(port.url, port.settings, settings)
    except Exception as error:
        raise InputError(f"ports.{name}: its driver cannot start: {error!r}") from None
    return driver
