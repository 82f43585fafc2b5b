"""Groups of cells and of facets, by tag or by name."""

from typing import Any, Optional, Union

from ._errors import ArgumentError
from ._library import Pointer, integer, lib, text

Group = Union[int, str]
Groups = Union[Group, tuple[Group, ...], list[Group]]


def groups_of(mesh: Pointer, entity: int) -> dict[int, Optional[str]]:
    tags = lib.ndls_mesh_group_tags(mesh, entity)
    return {tags[i]: text(lib.ndls_mesh_group_name(mesh, entity, tags[i])) or None
            for i in range(lib.ndls_mesh_group_count(mesh, entity))}


def tags_of(label: str, mesh: Pointer, entity: int, given: Any) -> Optional[list[int]]:
    """None stands for "all"."""
    wanted = [given] if isinstance(given, str) or not hasattr(given, "__iter__") else list(given)
    known = groups_of(mesh, entity)
    tags = []
    for group in wanted:
        if isinstance(group, bool):
            raise TypeError(f'{label} takes tags, names or "all", not {group}')
        if not isinstance(group, str):
            found = [integer(f"a tag in {label}", group)] if group in known else []
        elif group == "all":
            return None
        else:
            found = [tag for tag, name in known.items() if name == group]
        if not found:
            listing = ", ".join(f"{tag} ({name})" if name else str(tag)
                                for tag, name in known.items())
            kind = "cells" if entity == lib.NDLS_ENTITY_CELL else "facets"
            raise ArgumentError(f"{label}: no group of {kind} is called {group!r}; the mesh has "
                                f"{listing or 'none'}")
        tags += found
    return tags
