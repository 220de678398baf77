"""Values on their way between the model and its interfaces, in the formats of `helics_msg`."""

import cmath
import json
import math
import re
import sys
from typing import Any

import helics
from helics.capi import ffi, lib

from gridbid.cosim.dropin.links import Bundle, Link, Links, missing
from gridbid.errors import RunError
from gridbid.physics.gridlabd.engine_columns import parse_complex
from gridbid.physics.gridlabd.engine_hooks import Hooks, Variable

_NO_NUMBER = -1e48  # HELICS gives -1e49 for what it cannot convert
_NO_INTEGER = -(2**63)
_BEFORE_UNIT = re.compile(r"(?<=[\dj])(?![eE][-+]?\d|[ijdr]\b)(?=[A-Za-z%])")
_NOT_FINITE = re.compile(r"(?i)(?<![a-z])(?:nan|inf(?:inity)?)[ijdr]?(?![a-z])")


class Outbox:
    """`wrapper` is the key around each bundle, in JSON mode."""

    def __init__(self, links: Links, wrapper: str | None) -> None:
        self._wrapper, self._senders = wrapper, links.senders
        self._doubles, self._others = [], []
        for link in links.publications:
            if link.variable and link.variable.kind == "double":
                self._doubles.append((link.interface.handle, link.variable.cell))
            else:
                self._others.append(link)

    def send(self) -> None:
        # A study may have ten thousand of these, and the C call is a third of the wrapper's cost.
        publish, error = lib.helicsPublicationPublishDouble, helics.helicsErrorInitialize()
        for handle, cell in self._doubles:
            publish(handle, cell.value, error)
        if error.error_code:
            raise helics.HelicsException(ffi.string(error.message).decode())
        for link in self._others:
            self._publish(link.interface, link.variable, link.bundle)
        for link in self._senders:
            if link.variable is None:
                text = self._bundle_text(link.bundle)
            elif link.variable.kind == "complex":
                text = f"{link.variable.number():.3f}"
            else:
                text = link.variable.text()
            helics.helicsEndpointSendBytes(link.interface, text.encode())

    def _publish(self, publication: Any, variable: Variable | None, bundle: Bundle) -> None:
        if variable is None:
            helics.helicsPublicationPublishString(publication, self._bundle_text(bundle))
        elif variable.kind == "complex":
            helics.helicsPublicationPublishComplex(publication, variable.number())
        elif variable.kind == "integer":
            helics.helicsPublicationPublishInteger(publication, variable.number())
        elif text := variable.text():
            helics.helicsPublicationPublishString(publication, text)

    def _bundle_text(self, bundle: Bundle) -> str:
        values = {
            obj: {prop: _bundled(variable) for prop, variable in variables.items()}
            for obj, variables in bundle.items()
        }
        return json.dumps(values if self._wrapper is None else {self._wrapper: values})


def _bundled(variable: Variable) -> Any:
    if variable.cell is None:
        return variable.text()
    value = variable.number()
    if variable.kind == "complex":
        return f"{value.real:f}{value.imag + 0.0:+f}j {variable.unit}".rstrip()
    return value if math.isfinite(value) else None


class Inbox:
    """`wrapper` is the key that a bundle may come in, in JSON mode."""

    def __init__(self, links: Links, hooks: Hooks, wrapper: str | None) -> None:
        self._hooks, self._wrapper = hooks, wrapper
        self._inputs = [(link.interface.handle, link) for link in links.inputs]
        self._receivers = links.receivers
        self._found: dict[tuple[str, str], Variable | None] = {}
        self._warned: set[str] = set()

    def apply(self, now: str) -> None:
        """Writes what has arrived since the last call. `now` is for messages."""
        updated = lib.helicsInputIsUpdated
        arrived = [(link, self._read) for handle, link in self._inputs if updated(handle)]
        waiting = helics.helicsEndpointHasMessage
        arrived += [(link, self._receive) for link in self._receivers if waiting(link.interface)]
        for link, read in arrived:
            try:
                value = read(link)
                if link.variable is None:
                    self._unbundle(link, value)
                else:
                    self._write(link, link.variable, value)
            except (ValueError, OverflowError) as fault:
                target = f" for {link.variable.name}" if link.variable else ""
                raise RunError(f"{link.label}{target}, at {now}: {fault}.") from None

    def _receive(self, link: Link) -> str:
        while helics.helicsEndpointHasMessage(link.interface):
            message = helics.helicsEndpointGetMessage(link.interface)
            data = helics.helicsMessageGetBytes(message)
        return str(data.decode(errors="replace").rstrip("\0"))

    def _read(self, link: Link) -> Any:
        source, variable = link.interface, link.variable
        if variable is None or variable.kind == "string":
            return helics.helicsInputGetString(source)
        sent = helics.helicsInputGetPublicationType(source)
        if "vector" in sent:  # HELICS would give its norm
            values = helics.helicsInputGetVector(source)
            if len(values) > (2 if variable.kind == "complex" or "complex" in sent else 1):
                raise ValueError(f"a vector of {len(values)} numbers is not one value")
            if not values:
                return ""
            value = complex(*values)
            return value if variable.kind == "complex" else self._real(link, value)
        if sent == "complex" and variable.kind != "complex":
            return self._real(link, helics.helicsInputGetComplex(source))
        if sent == "string":
            text = helics.helicsInputGetString(source)
            if not text.strip() or _NOT_FINITE.search(text):
                return text
            if not (variable.kind == "complex" and text.lstrip().startswith("[")):
                _check_number(text)
        if variable.kind == "complex":
            return helics.helicsInputGetComplex(source)
        value = helics.helicsInputGetDouble(source)
        if variable.kind == "integer" and math.isfinite(value) and value > _NO_NUMBER:
            return helics.helicsInputGetInteger(source)
        return value

    def _real(self, link: Link, value: complex) -> float:
        if value.imag == 0:
            return value.real
        self._warn(f"{link.label} is complex and its property is not, so it gets the magnitude.")
        return abs(value)

    def _write(self, link: Link, variable: Variable, value: Any) -> None:
        if value is None or (isinstance(value, str) and not value.strip()):
            return
        if isinstance(value, list | dict):
            raise ValueError(f"{json.dumps(value)[:80]} is not one value for {variable.name}")
        if variable.kind == "string":
            if variable.type == "timestamp" and type(value) is int:
                variable.cell.value = value
            else:
                variable.set_text(json.dumps(value).upper() if type(value) is bool else str(value))
        elif _is_void(value):
            self._warn(f"{link.label} sent no finite number, so {variable.name} keeps its value.")
        elif isinstance(value, str):
            _check_number(value)
            variable.set_text(value.strip("() \t\r\n"))
        else:
            variable.set_number(value)

    def _unbundle(self, link: Link, text: str) -> None:
        if not text.strip():
            return
        try:
            bundle = json.loads(text)
        except (ValueError, RecursionError):
            bundle = None
        if isinstance(bundle, dict) and self._wrapper in bundle:
            bundle = bundle[self._wrapper]
        if not isinstance(bundle, dict) or any(type(v) is not dict for v in bundle.values()):
            raise ValueError(
                f"{text[:80]!r} is not JSON of the form {{OBJECT: {{PROPERTY: VALUE}}}}"
            )
        for obj, values in sorted(bundle.items()):
            for prop, value in sorted(values.items()):
                if (obj, prop) not in self._found:
                    owner = None if obj == "globals" else obj
                    self._found[obj, prop] = self._hooks.variable(owner, prop)
                if variable := self._found[obj, prop]:
                    self._write(link, variable, value)
                elif self._wrapper is None:
                    raise ValueError(missing(self._hooks, obj, prop))
                else:
                    self._warn(f"{link.label}: {missing(self._hooks, obj, prop)}. It is skipped.")

    def _warn(self, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            print(f"warning: {text}", file=sys.stderr)


def _is_void(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_NOT_FINITE.search(value))
    return not cmath.isfinite(value) or value.real < _NO_NUMBER or value == _NO_INTEGER


def _check_number(text: str) -> None:
    """The engine reads as much as looks like a number, so `1,5` would pass for 1."""
    spaced = _BEFORE_UNIT.sub(" ", text.strip("() \t\r\n"), count=1)
    try:
        parse_complex(spaced)
    except ValueError:
        raise ValueError(f"{text[:80]!r} is not a number") from None
