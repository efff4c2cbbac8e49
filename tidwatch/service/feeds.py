"""Opens the sources that a config names."""

from collections.abc import Container

from tidwatch.config.array import Array
from tidwatch.config.node import Config, Network, Simulation, Source
from tidwatch.errors import InputError
from tidwatch.instruments.paths import paths
from tidwatch.instruments.simulation import simulation
from tidwatch.sources import mqtt
from tidwatch.sources.files import open_recording
from tidwatch.sources.radios import live
from tidwatch.sources.radios.dongle import Dongle, LiveRadio, RemoteDongle
from tidwatch.sources.radios.rtlsdr import Usb
from tidwatch.sources.radios.rtltcp import RtlTcp
from tidwatch.sources.recording import Recording
from tidwatch.stream.feed import Feed
from tidwatch.stream.server import Server


class _EveryStation:
    def __contains__(self, _: object) -> bool:
        return True


EVERY_STATION: Container[str] = _EveryStation()


def shared_stations(config: Config) -> Container[str]:
    """Return the stations that a node publishes: all of them, or on a hub its own radios'."""
    if not any(isinstance(source, Network) for source in config.source):
        return EVERY_STATION
    radios = [source for source in config.source if isinstance(source, LiveRadio)]
    own = (paths(array, each.station, each.position) for each in radios for array in config.array)
    return {path.station for each in own for path in each}


def open_sources(config: Config) -> tuple[list[Feed], list[Array]]:
    """Return a node's feeds, and its arrays together with those that simulations bring."""
    feeds: list[Feed] = []
    arrays = {array.name: array for array in config.array}
    for source in config.source:
        opened, brought = open_source(source, config)
        feeds += opened
        arrays = {array.name: array for array in brought} | arrays
    return feeds, list(arrays.values())


def open_source(source: Source, config: Config) -> tuple[list[Feed], list[Array]]:
    """Return one source's feeds, and the arrays that it brings."""
    match source:
        case Recording():
            array = next(each for each in config.array if source.array in (None, each.name))
            return open_recording(source, array), []
        case Dongle():
            usb = Usb(source.tuning, source.device, source.serial)
            usb.probe()
            return [live.feed(source.radio, usb)], []
        case RemoteDongle():
            return [live.feed(source.radio, RtlTcp(source.tuning, source.host, source.port))], []
        case Network():
            if not config.mqtt:
                raise InputError("a source of kind 'mqtt' needs the broker's address in 'mqtt'")
            names = [array.name for array in config.array]
            server = Server.mqtt(config.mqtt)
            return [mqtt.feed(server, config.node, names, shared_stations(config))], []
        case Simulation():
            simulated = simulation(source.scenario, source.seed, source.speed)
            return list(simulated.feeds), list(simulated.arrays)
