"""YAML whose values all stay text, since YAML 1.1 takes 1e-3 for a word, 010 for 8 and `no` for False."""

from __future__ import annotations

import re
from typing import Any

import yaml

from ...errors import ArrayError

MAX_DEPTH = 32
MAX_VALUES = 50_000  # with aliases expanded
MAX_CHARACTERS = 2**22  # likewise

_STRING_OR_COMMENT = re.compile(r"""("(?:[^"\\\n]|\\.)*"?|'[^'\n]*'|\#.*)|//.*|/\*(?s:.*?)(?:\*/|\Z)""")


def load(text: str) -> Any:
    """Return dicts with lower-case keys, lists, strings and None."""
    text = _without_json_comments(text.replace("\xa0", " "))
    # PyYAML takes no tabs, though only in the indentation of a block is their meaning unclear.
    tabs = r"\t" if text.lstrip().startswith("{") else r"(?<=\S)[ \t]+"
    text = re.sub(tabs, lambda match: " " * len(match[0]), text)
    try:
        loader = _Loader(text)
        documents = []
        while loader.check_node():
            documents.append(loader.plain(loader.get_node(), 0))
    except ArrayError:
        raise
    except (yaml.YAMLError, ValueError, OverflowError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = " ".join(str(getattr(error, "problem", None) or error).split())
        fix = "Use spaces in place of tabs." if "'\\t'" in problem else "Correct it."
        if re.search(r"(?m)(^|\s)//", text):
            fix = "In YAML, start a comment with # and not with //."
        place = f"Line {mark.line + 1}" if mark else "The text"
        raise ArrayError(f"{place} is not valid YAML: {problem:.200}. {fix}") from None
    documents = [document for document in documents if document is not None]
    if len(documents) > 1:
        raise ArrayError("There are several YAML documents, divided by '---'. Keep one.")
    return documents[0] if documents else None


def _without_json_comments(text: str) -> str:
    """Drop // and /* */ comments if the text is JSON. In YAML, /** names every node."""
    bare = _STRING_OR_COMMENT.sub(lambda match: match[1] or "\n" * match[0].count("\n"), text)
    return bare if re.match(r'\s*(\{\s*"|\[)', bare) else text


class _Loader(yaml.BaseLoader):
    def __init__(self, text: str) -> None:
        super().__init__(text)
        self._depth = self._nodes = self._values = self._characters = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        self._depth += 1
        self._nodes += 1
        self._check(self._depth)
        node = super().compose_node(parent, index)
        self._depth -= 1
        return node

    def plain(self, node: Any, depth: int) -> Any:
        self._values += 1
        self._check(depth)
        if isinstance(node, yaml.ScalarNode):
            self._characters += len(node.value)
            return None if not node.style and node.value.lower() in ("", "~", "null") else node.value
        if isinstance(node, yaml.SequenceNode):
            return [self.plain(item, depth + 1) for item in node.value]
        mapping: dict[str, Any] = {}
        for key_node, value_node in node.value:
            key = str(self.plain(key_node, depth + 1)).strip().lower()
            if key in mapping:
                raise ArrayError(
                    f"Line {key_node.start_mark.line + 1} repeats the key {key!r:.40}. Remove one."
                )
            mapping[key] = self.plain(value_node, depth + 1)
        merged = mapping.pop("<<", [])
        for other in merged if isinstance(merged, list) else [merged]:
            if not isinstance(other, dict):
                raise ArrayError("'<<' merges something that has no keys. Remove it.")
            mapping = {**other, **mapping}
        return mapping

    def _check(self, depth: int) -> None:
        if depth > MAX_DEPTH:
            raise ArrayError(f"The YAML is nested over {MAX_DEPTH} deep. Check its brackets and aliases.")
        if max(self._nodes, self._values) > MAX_VALUES or self._characters > MAX_CHARACTERS:
            raise ArrayError(
                f"With its aliases expanded, the YAML is over the limit of {MAX_VALUES} values or "
                f"{MAX_CHARACTERS // 2**20} MiB. Copy the geometry into a file of its own."
            )
