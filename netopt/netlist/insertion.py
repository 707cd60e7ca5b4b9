"""New blocks and variables in a netlist's own text, in the style of what is there."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence

from netopt.netlist.editing import Edit, adding_key, apply_edits, replacing, unshared
from netopt.netlist.nodes import Document, Node, keyword
from netopt.netlist.sections import sections_of

_LINE = re.compile(r"^( *)([^\r\n]*)", re.MULTILINE)
_INDENT = 2


def with_blocks(document: Document, blocks: Mapping[int, Sequence[str]], variables: Sequence[str]) -> str:
    """`blocks` lists, for a count of the circuit's items, the `name: fields` to put after so many.

    `variables` are `name: value` entries. Both are YAML on one line.
    """
    aliased = [target for _, target in document.aliases]
    sections = [node for key, node in sections_of(document).items() if key in ("circuit", "variables")]
    document = unshared(document, [node for node in sections if node.flow or node in aliased])
    editor = _Editor(document)
    return apply_edits(document.text, [*editor.blocks(blocks), editor.variables(variables)])


class _Editor:
    def __init__(self, document: Document) -> None:
        self.document, self.text, self.sections = document, document.text, sections_of(document)
        self.newline = "\r\n" if "\r\n" in self.text else "\n"
        self.keys = {keyword(key.text or ""): key for key, _ in document.root.entries or ()}
        self.margin = self.keys["circuit"].place.column - 1

    def blocks(self, blocks: Mapping[int, Sequence[str]]) -> Iterator[Edit]:
        section = self.sections["circuit"]
        if self._is_blank(section):
            yield self._filled(section, ["- " + line for line in blocks[0]])
        elif section.flow or section.is_empty:
            yield from (self._in_flow(section, count, lines) for count, lines in blocks.items())
        else:
            column, ends = self._item_ends()
            yield from (self._after(ends[count], column, ["- " + x for x in lines]) for count, lines in blocks.items())

    def variables(self, entries: Sequence[str]) -> Edit:
        section, joined = self.sections.get("variables"), ", ".join(entries)
        if section is None and self.document.root.flow:
            return adding_key(self.document, self.document.root, "variables", "{" + joined + "}")
        if section is None:
            lines = ["variables:", *(" " * _INDENT + entry for entry in entries)]
            position = self._above_comments(self.keys["circuit"].start - self.margin)
            return Edit(position, position, "".join(" " * self.margin + line + self.newline for line in lines))
        if self._is_blank(section):
            return self._filled(section, entries)
        if section.is_empty:
            return replacing(section, "{" + joined + "}")
        if section.flow:
            inside = self.text.index("{", section.start) + 1
            return Edit(inside, inside, joined + ", " * bool(section.entries))
        lines_below = list(self._content(self.keys["variables"].start))[1:]
        column, end = len(lines_below[0][1]), lines_below[0].end()
        for line in lines_below:
            if len(line[1]) < column and line[2][0] not in "]}":
                break
            end = line.end()
        return self._after(end, column, entries)

    def _is_blank(self, section: Node) -> bool:
        """Empty, and free to become a block collection."""
        written = self.text[section.start : section.end]
        return not self.document.root.flow and not (section.items or section.entries) and "#" not in written

    def _filled(self, section: Node, lines: Sequence[str]) -> Edit:
        rest = re.compile(r"[^\r\n]*").match(self.text, section.end)
        assert rest
        below = self._after(rest.end(), self.margin + _INDENT, lines).text
        return Edit(len(self.text[: section.start].rstrip(" ")), rest.end(), rest[0] + below)

    def _in_flow(self, section: Node, count: int, lines: Sequence[str]) -> Edit:
        joined, items = ", ".join("{" + line + "}" for line in lines), section.items or []
        if section.is_empty:
            return replacing(section, f"[{joined}]")
        if count < len(items):
            return Edit(items[count].start, items[count].start, joined + ", ")
        position = items[-1].end if items else self.text.index("[", section.start) + 1
        return Edit(position, position, ", " * bool(items) + joined)

    def _item_ends(self) -> tuple[int, list[int]]:
        """The column of the dashes, and the ends of the line of the key and of each item's last line."""
        key_line, *lines = self._content(self.keys["circuit"].start)
        column = len(next(line for line in lines if line[2].startswith("-"))[1])
        ends = [key_line.end()]
        for line in lines:
            if len(line[1]) == column and re.match(r"-(\s|$)", line[2]):
                ends.append(line.end())
            elif len(line[1]) > self.margin or line[2][0] in "]}":
                ends[-1] = line.end()
            else:
                break
        return column, ends

    def _content(self, position: int) -> Iterator[re.Match[str]]:
        """From the line of `position` on, the lines that are neither blank nor comments."""
        lines = _LINE.finditer(self.text, self.text.rfind("\n", 0, position) + 1)
        return (line for line in lines if line[2].strip() and not line[2].lstrip().startswith("#"))

    def _above_comments(self, position: int) -> int:
        """Comments just above a key belong to it, unless they head the file."""
        comments = re.search(r"(?<=\n)(?: *#.*\n)*\Z", self.text[:position])
        heading = re.fullmatch(r"(?: *#.*\n)*", self.text[:position])
        return comments.start() if comments and not heading else position

    def _after(self, line_end: int, column: int, lines: Sequence[str]) -> Edit:
        return Edit(line_end, line_end, "".join(self.newline + " " * column + line for line in lines))
