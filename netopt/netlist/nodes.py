"""A YAML document as a tree that keeps every scalar as text, with its position.

YAML 1.1's own typing would read `1e-9` as a string, `010` as 8 and `no` as false, and let a repeated key win.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator
from itertools import accumulate
from typing import Any

import yaml

from netopt import limits
from netopt.errors import InputError, Place, did_you_mean

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
# Characters that YAML takes for line breaks or does not take for spaces. One for one, so that offsets hold.
_ODD_SPACES = str.maketrans("\u00a0\u0085\u2028\u2029\f", "     ")
_TOO_DEEP = f"the file nests deeper than the limit of {limits.YAML_DEPTH} levels"


class Node:
    """A scalar (`text`), a list (`items`) or a mapping (`entries`); none of them where the value is left empty."""

    __slots__ = ("end", "entries", "flow", "items", "place", "quoted", "size", "start", "text")

    def __init__(self, place: Place, start: int = 0, end: int = 0, text: str | None = None) -> None:
        self.place, self.start, self.end, self.text = place, start, end, text
        self.items: list[Node] | None = None
        self.entries: list[tuple[Node, Node]] | None = None
        self.flow = self.quoted = False
        self.size = 1

    @property
    def is_empty(self) -> bool:
        return self.text is None and self.items is None and self.entries is None

    def error(self, cause: str, remedy: str = "") -> InputError:
        return InputError(cause, self.place, remedy)

    def as_text(self, what: str) -> str:
        if self.text is None:
            raise self.error(f"{what} has no value" if self.is_empty else f"{what} must be a single value")
        return self.text

    def as_flag(self, what: str) -> bool:
        word = self.as_text(what).lower()
        if word not in ("true", "yes", "on", "1", "false", "no", "off", "0"):
            raise self.error(f"{what} must be true or false, not '{self.text}'")
        return word in ("true", "yes", "on", "1")

    def as_choice(self, what: str, choices: Collection[str]) -> str:
        word = self.as_text(what)
        for choice in choices:
            if choice.lower() == word.lower():
                return choice
        for choice in choices:  # WR90 for WR-90
            if choice.lower().replace("-", "") == word.lower().replace(" ", ""):
                return choice
        raise self.error(f"{what} cannot be '{word}'", did_you_mean(word, choices))

    def as_list(self) -> list[Node]:
        """The items; a lone value counts as a list of one."""
        if self.items is not None:
            return self.items
        return [] if self.is_empty else [self]

    def as_named(self, what: str) -> dict[str, tuple[Node, Node]]:
        """A mapping whose keys are the user's own names: name -> (key, value)."""
        if self.is_empty:
            return {}
        if self.entries is None:
            lacks_space = self.text is not None and ":" in self.text
            raise self.error(f"{what} must be `key: value` pairs", "Put a space after the colon." * lacks_space)
        return {key.text or "": (key, value) for key, value in self.entries}

    def as_keyed(self, what: str, allowed: Collection[str]) -> dict[str, Node]:
        """A mapping with fixed keys, in any letter case."""
        found: dict[str, Node] = {}
        for text, (key, value) in self.as_named(what).items():
            word = keyword(text)
            if word not in allowed:
                hint = "Put a space after the colon." if ":" in text else did_you_mean(word, allowed)
                raise key.error(f"{what} has no key '{text}'", hint)
            if word in found:
                raise key.error(f"'{word}' is given twice in {what}", "Remove one of them.")
            found[word] = value
        return found


def keyword(text: str) -> str:
    return text.lower().replace("-", "_")


class Document:
    """A parsed file. `aliases` pairs each `*alias` with the node it stands for."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.aliases: list[tuple[Node, Node]] = []
        self._anchors: dict[str, Node] = {}
        plain = text.translate(_ODD_SPACES)
        self._line_starts = [0, *accumulate(len(line) + 1 for line in plain.split("\n"))]
        try:
            self.root = self._only_document(yaml.parse(plain, Loader=_LOADER))
        except yaml.YAMLError as error:
            raise self._syntax_error(error) from None

    def _only_document(self, events: Iterator[Any]) -> Node:
        roots = [self._node(next(events), events, 0) for e in events if isinstance(e, yaml.DocumentStartEvent)]
        roots = [root for root in roots if not root.is_empty]
        if len(roots) > 1:
            raise roots[1].error("a second YAML document starts here", "Remove the '---' line or split the file.")
        return roots[0] if roots else Node(Place(self.name, 1, 1))

    def _offset(self, mark: Any) -> int:
        return min(self._line_starts[mark.line] + mark.column, len(self.text))

    def _node(self, event: Any, events: Iterator[Any], depth: int) -> Node:
        mark = event.start_mark
        node = Node(Place(self.name, mark.line + 1, mark.column + 1), self._offset(mark), self._offset(event.end_mark))
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                raise node.error(f"the alias '*{event.anchor}' has no complete anchor before it")
            self.aliases.append((node, self._anchors[event.anchor]))
            return self._anchors[event.anchor]
        if event.tag and not re.fullmatch(r"tag:yaml.org,2002:(str|int|float|bool|map|seq)", event.tag):
            raise node.error("YAML tags are not supported", "Remove the '!' word, or put the text in quotes.")
        if isinstance(event, yaml.ScalarEvent):
            node.quoted = bool(event.style)
            node.text = event.value if node.quoted or event.value not in ("", "~", "null") else None
        else:
            self._fill(node, event, events, depth)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _fill(self, node: Node, start: Any, events: Iterator[Any], depth: int) -> None:
        if depth >= limits.YAML_DEPTH:
            raise node.error(_TOO_DEEP)
        node.flow = bool(start.flow_style)
        children: list[Node] = []
        while not isinstance(event := next(events), yaml.CollectionEndEvent):
            children.append(self._node(event, events, depth + 1))
            node.size += children[-1].size
            if node.size > limits.YAML_NODES:
                raise node.error(f"with aliases expanded, the file passes the limit of {limits.YAML_NODES} values")
        node.end = self._offset(event.end_mark) if node.flow else max(node.start, children[-1].end)
        if isinstance(start, yaml.SequenceStartEvent):
            node.items = self._rejoined_items(children) if node.flow else children
        else:
            pairs = list(zip(children[::2], children[1::2]))
            node.entries = _merged_entries(self._rejoined_entries(pairs) if node.flow else pairs)

    def _join(self, first: Node, second: Node) -> bool:
        """Inside { } or [ ] YAML splits `v(out, 1)` at its comma; put it together again."""
        if first.text is None or second.text is None or first.quoted or second.start < first.end:
            return False
        if first.text.count("(") <= first.text.count(")") or len(first.text) > limits.EXPRESSION_LENGTH:
            return False
        first.text, first.end = f"{first.text}, {second.text}", second.end
        return True

    def _rejoined_items(self, children: list[Node]) -> list[Node]:
        items: list[Node] = []
        for child in children:
            if not (items and self._join(items[-1], child)):
                items.append(child)
        return items

    def _rejoined_entries(self, pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
        entries: list[tuple[Node, Node]] = []
        for key, value in pairs:
            if entries and value.is_empty and self._join(entries[-1][1], key):
                continue
            if entries and value.is_empty and (key.text or " ")[0].isdigit() and entries[-1][1].text:
                raise entries[-1][1].error(
                    f"the comma splits '{entries[-1][1].text},{key.text}' in two",
                    "Write a decimal point and no thousands separator; put a list in [ ].",
                )
            entries.append((key, value))
        return entries

    def _syntax_error(self, error: Any) -> InputError:
        mark = getattr(error, "problem_mark", None)
        if mark is None:
            odd = re.search(r"[\x00-\x08\x0b\x0e-\x1f\x7f-\x9f\ufffe\uffff]", self.text)
            line = self.text.count("\n", 0, odd.start()) + 1 if odd else 0
            return InputError("the file holds a control character", Place(self.name, line), "Save it as plain text.")
        if "nesting depth" in error.problem:  # the scanner reads ahead, so it may meet its own limit first
            return InputError(_TOO_DEEP, Place(self.name, mark.line + 1))
        line_text = self.text[self._line_starts[mark.line] :].partition("\n")[0]
        remedy = "Check the indentation, the brackets and the space after each colon; quote text that has ': ' in it."
        if "\t" in line_text[: len(line_text) - len(line_text.lstrip())]:
            remedy = "Indent with spaces: YAML does not allow tabs."
        if line_text.lstrip().startswith("```"):
            remedy = "Remove the ``` lines: they are Markdown."
        opened = error.context_mark
        context = f" ({error.context}, line {opened.line + 1})" if opened and opened.line != mark.line else ""
        place = Place(self.name, mark.line + 1, mark.column + 1)
        return InputError(f"not valid YAML: {error.problem}{context}", place, remedy)


def _merged_entries(pairs: list[tuple[Node, Node]]) -> list[tuple[Node, Node]]:
    """Entries with `<<` merges applied and repeated keys refused."""
    own: dict[str, tuple[Node, Node]] = {}
    inherited: dict[str, tuple[Node, Node]] = {}
    for key, value in pairs:
        text = key.as_text("a key")
        if text == "<<":
            for parent in value.as_list():
                inherited = parent.as_named("what `<<` merges") | inherited
        elif text in own:
            raise key.error(f"'{text}' is given twice, first on line {own[text][0].place.line}", "Remove one of them.")
        else:
            own[text] = (key, value)
    return list((inherited | own).values())
