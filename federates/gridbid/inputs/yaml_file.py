"""YAML as plain data, with the line of each key.

Every value stays text, for the schema to type. YAML's own guesses would turn `off` into false
and the node `0123` into 83.
"""

from typing import Any

import yaml

from gridbid.errors import InputError

MAX_BYTES = 1_000_000
MAX_DEPTH = 20
MAX_VALUES = 20_000
"""Counted with aliases expanded."""

Key = tuple[str, ...]


class Document:
    def __init__(self, source: str, text: str) -> None:
        self.source = source
        self.lines: dict[Key, int] = {}
        """By lower-case key."""
        self.duplicates: list[str] = []
        self._values = 0
        try:
            self._check_size(text)
            root = yaml.compose(text, yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            mark = error.problem_mark or error.context_mark
            raise InputError(
                f"{source}:{mark.line + 1 if mark else 1}: this is not valid YAML: "
                f"{error.problem or error.context}. Check the indentation (spaces, not tabs), "
                "brackets and quotes."
            ) from None
        except yaml.YAMLError as error:
            reason = str(error).splitlines()[0]
            raise InputError(f"{source}: this is not valid YAML: {reason}. Remove it.") from None
        self.data = None if root is None else self._plain(root, ())

    def _check_size(self, text: str) -> None:
        """On the stream of events, before a tree exists that could exhaust the stack."""
        depth = 0
        for count, event in enumerate(yaml.parse(text, yaml.SafeLoader)):
            depth += isinstance(event, yaml.CollectionStartEvent)
            depth -= isinstance(event, yaml.CollectionEndEvent)
            self._within_limits(depth, count, event.start_mark.line + 1 if event.start_mark else 1)

    def _within_limits(self, depth: int, values: int, line: int) -> None:
        if depth > MAX_DEPTH or values > MAX_VALUES:
            raise InputError(
                f"{self.source}:{line}: a scenario may nest {MAX_DEPTH} levels deep and hold "
                f"{MAX_VALUES:,} values, with its aliases expanded. Remove the excess."
            )

    def _plain(self, node: yaml.Node, key: Key, depth: int = 0) -> Any:
        self._values += 1
        self._within_limits(depth, self._values, node.start_mark.line + 1)
        if isinstance(node, yaml.ScalarNode):
            return None if node.tag.endswith(":null") else node.value
        if isinstance(node, yaml.SequenceNode):
            items = []
            for i, item in enumerate(node.value):
                self.lines[*key, str(i)] = item.start_mark.line + 1
                items.append(self._plain(item, (*key, str(i)), depth + 1))
            return items
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for name_node, value_node in node.value:
            line = name_node.start_mark.line + 1
            if not isinstance(name_node, yaml.ScalarNode):
                raise InputError(
                    f"{self.source}:{line}: a key must be a name. Remove the brackets."
                )
            if name_node.tag.endswith(":merge"):
                parts = self._plain(value_node, key, depth + 1)
                for part in parts if isinstance(parts, list) else [parts]:
                    merged = {**part, **merged} if isinstance(part, dict) else merged
                continue
            name = name_node.value.strip().lower()
            if name in own:
                self.duplicates.append(
                    f"{self.source}:{line}: {'.'.join((*key, name))} is already set on line "
                    f"{self.lines[*key, name]}. Remove one."
                )
            self.lines[*key, name] = line
            own[name] = self._plain(value_node, (*key, name), depth + 1)
        return {**merged, **own}


def parse_value(source: str, text: str) -> Any:
    """A value given on the command line: a list, a mapping, quoted text, `null`, or as it is."""
    text = text.strip()
    if text in ("", "~", "null") or text[0] in "[{\"'":
        return Document(source, text).data
    return text
