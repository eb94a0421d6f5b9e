"""Which of the senders that are heard is a gauge's own, where the site file names none.

A radio's first message may be a false decode, so the first sender has to be heard again.
"""

from forebay.records import Reading

NEW_SENDER = "from another sender than before"

_PROVEN = 5  # messages, after which a sender is kept to
_LEAD = 2  # more messages than the first sender's, for another to take its place
_BURST_S = 5.0  # a radio repeats each message within this
_MOST_SENDERS = 20

Trial = dict[str, list[Reading]]  # by device; empty once it is settled


def weigh(trial: Trial, own: str, reading: Reading) -> list[Reading]:
    """Note a message. If its sender now takes the gauge, return all that it has said."""
    if reading.device not in trial and len(trial) >= _MOST_SENDERS:
        del trial[next(each for each in trial if each != own)]
    heard = trial.setdefault(reading.device, [])
    if heard and (reading.retained or _repeats(heard[-1], reading)):
        return []
    heard.append(reading)
    if reading.device == own:
        if len(heard) >= _PROVEN:
            trial.clear()
        return []
    if len(heard) < len(trial[own]) + _LEAD:
        return []
    trial.clear()
    return heard


def _repeats(before: Reading, reading: Reading) -> bool:
    return reading.value == before.value and abs(reading.arrived_s - before.arrived_s) < _BURST_S
