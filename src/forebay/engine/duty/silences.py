"""Alarms on gauges and links. One dead link is one alarm, however many gauges it serves."""

from dataclasses import dataclass, field

from forebay.alarms.panel import NORMAL, Finding, Panel
from forebay.config.usual_alarms import CHORES
from forebay.engine.model import Frame, Model
from forebay.engine.notices import Standing
from forebay.records import LinkState

_A_CROWD = 3  # gauges; fewer may well have failed by themselves
_SILENT = Finding(None, "cannot check: it is silent")


@dataclass
class Links:
    down: dict[str, str] = field(default_factory=dict)  # with the problem
    mute: list[str] = field(default_factory=list)  # connected, but nothing is heard
    dead_s: dict[str, float] = field(default_factory=dict)  # when each was last either
    troubled: list[str] = field(default_factory=list)  # the subjects of the last notices


class Silences:
    def __init__(self, model: Model, panel: Panel, links: Links) -> None:
        self._model, self._site, self._panel, self._links = model, model.site, panel, links
        self._served: dict[str, list[str]] = {}
        for name in model.site.gauges:
            self._served.setdefault(model.site.link_of(name), []).append(name)
        self._served.pop("", None)

    def start(self, now_s: float) -> None:
        """Nothing could be heard while the service was stopped."""
        self._links.dead_s = dict.fromkeys(self._served, now_s)

    def hear(self, state: LinkState, now_s: float) -> None:
        if self._links.down.pop(state.link, None) or state.problem:
            self._links.dead_s[state.link] = now_s
        if state.problem:
            self._links.down[state.link] = state.problem
        self._judge_link(state.link)

    def _judge_link(self, link: str) -> None:
        cause = ""
        if problem := self._links.down.get(link):
            cause = problem if link in CHORES else f"{link} is not working: {problem}"
        elif link in self._links.mute:
            cause = f"nothing usable is heard on {link}"
        if cause and (served := self._served.get(link)):
            cause += f"; it serves {len(served)} gauge{'s' * (len(served) > 1)}"
        self._panel.tell(f"{link}:down", cause)

    def step(self, notices: Standing, frame: Frame, now_s: float) -> None:
        links, kinds = self._links, dict[str, dict[str, str]]()
        for (subject, kind), text in notices.items():
            kinds.setdefault(subject, {})[kind] = text
        silent = {name for name, found in kinds.items() if "silent" in found}
        were_mute = links.mute
        links.mute = (
            [n for n in self._served if self._is_mute(n, silent, frame.time_s)] if silent else []
        )
        for link in dict.fromkeys([*were_mute, *links.mute, *links.down]):
            links.dead_s[link] = now_s
            self._judge_link(link)
        for name in dict.fromkeys([*links.troubled, *kinds]):
            if name in self._site.gauges:
                self._judge_gauge(name, kinds.get(name, {}), now_s)
        links.troubled = list(kinds)
        for name in self._site.reservoirs:
            self._judge_pool(name, kinds.get(name, {}), frame)

    def _is_mute(self, link: str, silent: set[str], time_s: float) -> bool:
        """Gauges speak at different moments, so most are only overdue when the first is silent."""
        gauges, senders = self._site.gauges, self._model.observer.logs.senders
        served = self._served[link]
        if len(served) < _A_CROWD or not (
            spans_s := [gauges[n].silence_s for n in served if n in silent]
        ):
            return False
        overdue = 0
        for name in served:
            until_s, silence_s = senders[name].good_until_s, gauges[name].silence_s
            sample = self._model.observer.logs.tracks.get(name)
            by_hand = sample and sample.samples and sample.samples[-1].stands_s
            if until_s is None or by_hand:
                overdue += name in silent or bool(by_hand)
                continue
            if (unheard_s := time_s - until_s + silence_s) < min(spans_s) / 2:
                return False
            overdue += unheard_s >= silence_s / 2
        return overdue >= _A_CROWD

    def _judge_gauge(self, name: str, found: dict[str, str], now_s: float) -> None:
        panel, gauge = self._panel, self._site.gauges[name]
        if silence := found.get("silent"):
            # After its link is back, a gauge has its usual time to speak.
            dead_s = self._links.dead_s.get(self._site.link_of(name))
            explained = dead_s is not None and 0 <= now_s - dead_s <= gauge.silence_s
            explained &= not panel.has_sounded(f"{name}:silent")
            explained |= bool(self._model.observer.logs.senders[name].taken_out)
            panel.see(f"{name}:silent", Finding(True, f"{name} has {silence}", explained))
            if panel.holds(f"{name}:doubted"):
                panel.see(f"{name}:doubted", _SILENT)
            return
        panel.see(f"{name}:silent", NORMAL)
        doubts = "; ".join(found.values())
        panel.tell(f"{name}:doubted", doubts and f"{name} is in doubt: {doubts}")

    def _judge_pool(self, name: str, found: dict[str, str], frame: Frame) -> None:
        belief, gauges = frame.pools[name], self._site.reservoirs[name].level_gauges
        heard = {
            "disagreement": len(belief.vote.levels_m) == len(gauges) or not belief.vote.distrusted,
            "stuck": belief.is_usable and belief.outflow.value is not None,
        }
        for kind, known in heard.items():
            if kind in found:
                self._panel.tell(f"{name}:{kind}", f"at {name}, {found[kind]}")
            elif known or self._panel.holds(f"{name}:{kind}"):
                unknown = Finding(None, "cannot check: a gauge is silent or in doubt")
                self._panel.see(f"{name}:{kind}", NORMAL if known else unknown)
