"""A griffe extension that keeps the members whose docstring says "Private:" off the site."""

from typing import Any

import griffe


class PublicMembers(griffe.Extension):
    def on_class_members(self, *, cls: griffe.Class, **_: Any) -> None:
        for name, member in list(cls.members.items()):
            if member.docstring and member.docstring.value.startswith("Private:"):
                cls.del_member(name)
