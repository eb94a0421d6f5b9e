"""The siren below a dam, and the proof that it has sounded."""

from dataclasses import dataclass

from forebay.alarms.issuer import Issuer
from forebay.config.actuators import Siren
from forebay.engine.commands.drives import Orders, sensed
from forebay.engine.observations import Observer


@dataclass
class Sounding:
    off_s: float | None = None  # set while it is ordered on
    was_quiet: bool = False
    heard: bool = False  # since it was last ordered on
    cleared_s: float | None = None  # when a clearance time last ran out


class Horn:
    def __init__(
        self, siren: Siren, state: Sounding, observer: Observer, issuer: Issuer, orders: Orders
    ) -> None:
        self.siren, self.state = siren, state
        self._observer, self._issuer, self._orders = observer, issuer, orders

    @property
    def covers_now(self) -> bool:
        cleared_s = self.state.cleared_s
        return cleared_s is not None and 0 <= self._issuer.now_s - cleared_s < self.siren.covers_s

    def sound(self, command: str) -> None:
        siren, state, now_s = self.siren, self.state, self._issuer.now_s
        sample = self._observer.present(siren.gauge, now_s)
        # A contact that reads on before it is ordered may be stuck, and proves nothing.
        state.was_quiet = not (sample and sample.value) or (state.off_s is not None and state.heard)
        state.heard, state.off_s = False, now_s + siren.confirm_within_s + siren.sounds_for_s
        self._orders.set(siren.actuator, 1.0, command, siren.confirm_within_s)

    def confirms(self) -> bool:
        """To be asked when its gauge has just been read."""
        state, value = self.state, sensed(self._observer, self.siren.gauge, self._issuer.now_s)
        state.was_quiet |= value == 0
        if state.off_s is None or state.heard or not (value == 1 and state.was_quiet):
            return False
        state.heard, state.off_s = True, self._issuer.now_s + self.siren.sounds_for_s
        return True

    def silence(self) -> None:
        if self.state.off_s is not None:
            self.state.off_s = None
            self._orders.stop(self.siren.actuator)
