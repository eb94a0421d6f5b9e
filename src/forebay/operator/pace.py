"""How fast an exercise runs, and who works it. The console sets this, and the exercise heeds it."""

from dataclasses import dataclass


@dataclass
class Pace:
    paused: bool = False
    stand_in: bool = False  # a scripted operator does the work, even while a person watches
    waiting: str = ""  # what the clock has stopped for
    over: bool = False
    looks: int = 0  # how often a console has asked for the state
