"""A griffe extension that keeps private members off the site."""

from typing import Any

import griffe


def _text(thing: griffe.Object | griffe.Alias) -> str:
    return thing.docstring.value if thing.docstring else ""


class PublicMembers(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            # Users make only those classes whose docstring lists the arguments.
            is_unlisted = name == "__init__" and "Parameters\n---" not in _text(cls)
            if is_unlisted or _text(member).startswith("Private:"):
                cls.del_member(name)
