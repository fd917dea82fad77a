"""A table as plain texts, before any format has escaped or aligned them."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Column:
    heading: str
    texts: list[str]
    is_left_aligned: bool = False


@dataclass(frozen=True)
class Group:
    """Columns that stay together under one heading."""

    heading: str
    columns: list[Column]


@dataclass(frozen=True)
class Sheet:
    title: str
    # Names each row, and is repeated when groups move to a block below.
    keys: list[Column] = field(default_factory=list)
    groups: list[Group] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    # Lines to print as they are, such as a map.
    picture: list[str] = field(default_factory=list)

    @property
    def rows(self) -> list[tuple[str, ...]]:
        columns = self.keys + [column for group in self.groups for column in group.columns]
        return list(zip(*(column.texts for column in columns), strict=True))


def ungrouped(*columns: Column) -> list[Group]:
    return [Group("", [column]) for column in columns]
