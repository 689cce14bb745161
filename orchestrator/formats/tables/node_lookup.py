"""Which node a cell of a table means, where nodes have both an id and a name.

The choice between ids and names is made for all cells together. With the ids 0, 1, 2 and the names 1, 2, 3,
the cell 1 alone could mean either of two nodes, but a 0 or a 3 anywhere in the table settles it.
"""

from collections import Counter
from collections.abc import Collection, Mapping

from gdcnc.orchestrator.errors import InputError
from gdcnc.orchestrator.formats.builder import Builder
from gdcnc.orchestrator.formats.values.messages import shown

_CURE = 'write ends_by = "id" or "name" under [topology], or give init --set ends_by=id'


def ids_of_cells(
    cells: Collection[str], names: Mapping[str, str], builder: Builder, usual: str
) -> dict[str, str]:
    """The id that each cell stands for, given the name of each id. Cells that mean no node are left out.

    `usual` is "id" or "name": what earlier releases tried first for this kind of table.
    """
    name_counts = Counter(names.values())
    by_id = {cell: cell for cell in cells if cell in names}
    by_name = {name: node for node, name in names.items() if name in cells}
    clashes = sorted(cell for cell in by_id if by_name.get(cell, cell) != cell)
    read_as = builder.options.ends_by or _ids_or_names(by_id, by_name, clashes, builder, usual)
    found = {"id": by_id, "name": by_name, "either": by_name | by_id}[read_as]
    for cell in found:
        if name_counts[cell] > 1 and (read_as == "name" or cell not in by_id):
            raise InputError(
                f"{builder.origin}: {name_counts[cell]} nodes are named {shown(cell)}; use their ids"
            )
    return found


def _ids_or_names(
    by_id: Mapping[str, str], by_name: Mapping[str, str], clashes: list[str], builder: Builder, usual: str
) -> str:
    """How to read the cells: as "id", as "name", or as "either" if no cell could mean two nodes."""
    if not clashes:
        return "either"
    clash = f"ids and names clash: {shown(clashes[0])} is the id of one node and the name of another"
    if by_id.keys() == by_name.keys():
        builder.report_ambiguity(
            f"{clash}, and both fit every cell; {_CURE}", f"the cells were read as {usual}s"
        )
        return usual
    for read_as, fitting, other in (("id", by_id, by_name), ("name", by_name, by_id)):
        if fitting.keys() > other.keys():
            proof = min(fitting.keys() - other.keys())
            builder.notes.append(
                f"{clash}; all cells were read as {read_as}s, since {shown(proof)} can only be one"
            )
            return read_as
    raise InputError(f"{builder.origin}: {clash}, and neither fits every cell; use only ids, or only names")
