"""What each interface of a `helics_msg` config is tied to, read from its `info`."""

import json
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import helics

from gridbid.physics.gridlabd.engine_hooks import Hooks, Variable

Bundle = dict[str, dict[str, Variable]]
"""Variables by object and property, as a JSON message nests them."""


@dataclass
class Link:
    interface: Any
    label: str
    """Such as `subscription 'grid/voltage'`."""
    variable: Variable | None = None
    """None if the interface carries bundles."""
    bundle: Bundle = field(default_factory=dict)


class Links:
    """`faults` stop GridLAB-D 5 too. It only warns of `loose_ends`."""

    def __init__(self, federate: Any, hooks: Hooks, json_mode: bool) -> None:
        self.publications: list[Link] = []
        self.inputs: list[Link] = []
        self.senders: list[Link] = []
        self.receivers: list[Link] = []
        self.faults: list[str] = []
        self.loose_ends: list[str] = []
        self._hooks, self._json_mode = hooks, json_mode
        for kind, read in (
            ("Publication", self._publication),
            ("Input", self._input),
            ("Endpoint", self._endpoint),
        ):
            for interface in _interfaces(federate, kind):
                try:
                    read(interface)
                except ValueError as fault:
                    self.faults.append(str(fault))

    def _publication(self, publication: Any) -> None:
        label = f"publication '{helics.helicsPublicationGetName(publication)}'"
        info = _info(label, helics.helicsPublicationGetInfo(publication))
        if self._json_mode:
            link = self._bundled(publication, label, info)
        elif _is_json(label, info):
            link = self._bundled(publication, label, info.get("publication_info"))
        else:
            link = self._single(publication, label, info)
            _check_type(link, helics.helicsPublicationGetType(publication))
        self.publications.append(link)

    def _input(self, source: Any) -> None:
        name = helics.helicsInputGetTarget(source) or helics.helicsInputGetName(source)
        link = Link(source, f"subscription '{name}'")
        if not self._json_mode:
            info = _info(link.label, helics.helicsInputGetInfo(source))
            if not _is_json(link.label, info):
                link = self._single(source, link.label, info)
                _check_type(link, helics.helicsInputGetType(source))
        self.inputs.append(link)

    def _endpoint(self, endpoint: Any) -> None:
        label = f"endpoint '{helics.helicsEndpointGetName(endpoint)}'"
        sends = bool(helics.helicsEndpointGetDefaultDestination(endpoint))
        if self._json_mode and not sends:
            self.receivers.append(Link(endpoint, label))
            return
        info = _info(label, helics.helicsEndpointGetInfo(endpoint))
        if self._json_mode:
            self.senders.append(self._bundled(endpoint, label, info))
        elif _is_json(label, info):
            if sends:
                self.senders.append(self._bundled(endpoint, label, info.get("publication_info")))
            if not sends or info.get("receives_messages"):
                self.receivers.append(Link(endpoint, label))
        else:
            if info.keys() & {"object", "property"}:
                way = self.senders if sends else self.receivers
                way.append(self._single(endpoint, label, info))
            elif not info.keys() & {"publication_info", "subscription_info"}:
                self.loose_ends.append(f"{label}: its info names no object and property.")
            if "publication_info" in info:
                self.senders.append(self._single(endpoint, label, info["publication_info"]))
            if "subscription_info" in info:
                self.receivers.append(self._single(endpoint, label, info["subscription_info"]))

    def _single(self, interface: Any, label: str, info: Any) -> Link:
        obj, prop = (info.get("object"), info.get("property")) if type(info) is dict else ("", "")
        if not (isinstance(obj, str) and isinstance(prop, str) and obj and prop):
            raise ValueError(f'{label}: its info must be {{"object": NAME, "property": NAME}}.')
        variable = self._hooks.variable(None if obj == "global" else obj, prop)
        if variable is None:
            raise ValueError(f"{label}: {missing(self._hooks, obj, prop)}.")
        return Link(interface, label, variable)

    def _bundled(self, interface: Any, label: str, wanted: Any) -> Link:
        if type(wanted) is not dict or any(type(props) is not list for props in wanted.values()):
            raise ValueError(f"{label}: a bundle must be listed as {{OBJECT: [PROPERTY, ...]}}.")
        link = Link(interface, label)
        for obj, props in sorted(wanted.items()):
            for prop in sorted(map(str, props)):
                if variable := self._hooks.variable(None if obj == "globals" else obj, prop):
                    link.bundle.setdefault(obj, {})[prop] = variable
                else:
                    self.loose_ends.append(f"{label}: {missing(self._hooks, obj, prop)}.")
        return link


def missing(hooks: Hooks, obj: str, prop: str) -> str:
    if hooks.has_object(obj):
        return f"object '{obj}' has no property '{prop}'"
    if obj in ("global", "globals"):
        return f"the model has no global variable '{prop}'"
    return f"the model has no object '{obj}'"


def _interfaces(federate: Any, kind: str) -> Iterator[Any]:
    for index in range(getattr(helics, f"helicsFederateGet{kind}Count")(federate)):
        yield getattr(helics, f"helicsFederateGet{kind}ByIndex")(federate, index)


def _info(label: str, text: str) -> dict[str, Any]:
    try:
        # GridLAB-D's parser stops at the end of the first value.
        info = json.JSONDecoder().raw_decode(text.strip())[0]
    except ValueError:
        info = None
    if not isinstance(info, dict):
        raise ValueError(f"{label}: its info must be a JSON object, and is {text[:80]!r}.")
    return info


def _is_json(label: str, info: dict[str, Any]) -> bool:
    kind = info.get("message_type", "GENERAL")
    if kind not in ("GENERAL", "JSON"):
        raise ValueError(f"{label}: message_type is GENERAL or JSON, not {kind!r}.")
    return bool(kind == "JSON")


def _check_type(link: Link, declared: str) -> None:
    assert link.variable is not None
    kind = link.variable.kind
    if not ("int" in declared if kind == "integer" else declared == kind):
        raise ValueError(
            f"{link.label}: its type is '{declared}', and {link.variable.name} needs '{kind}'."
        )
