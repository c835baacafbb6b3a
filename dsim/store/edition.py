"""A published run as it lies in the output's own folder, where nothing is changed in place."""

from dataclasses import dataclass

from dsim.store.folder import Folder, stays_inside
from dsim.store.ledger import DATA, Entry
from dsim.store.output import STORES
from dsim.store.zarr_reader import ROOT
from dsim.store.zarr_store import expected_files

CONTENTS, INTERIM = ".contents.json", ".interim.json"


@dataclass(frozen=True)
class Edition:
    """One folder of small files, under their names at the top level, and one for each store."""

    folder: Folder
    """The output's. Paths here are relative to it."""
    entry: Entry
    files: frozenset[str]
    """The manifest, the tables, the report, and the stores' metadata and coordinates."""
    outdated: frozenset[str]
    """What this run removes from the top level."""

    @classmethod
    def of(cls, folder: Folder, entry: Entry) -> "Edition | None":
        if not (found := entry.edition and folder.read_json(f"{DATA}/{entry.edition}/{CONTENTS}")):
            return None
        files, outdated = (
            filter(stays_inside, found.get(key, ())) for key in ("files", "outdated")
        )
        return cls(folder, entry, frozenset(files), frozenset(outdated))

    @property
    def path(self) -> str:
        return f"{DATA}/{self.entry.edition}"

    @property
    def stores(self) -> list[str]:
        return [name for name in STORES if name in self.entry.stores]

    def source(self, name: str) -> str:
        """Where a file of the top level comes from."""
        store, _, inside = name.partition("/")
        if name in self.files or store not in self.entry.stores:
            return f"{self.path}/{name}"
        return f"{DATA}/{self.entry.stores[store]}/{inside}"

    def store_files(self, store: str) -> list[str]:
        """All that a store should hold, with its root last."""
        root = self.folder.read(self.source(f"{store}/{ROOT}"))
        return [f"{store}/{path}" for path in (*expected_files(root), ROOT)]

    @property
    def loose_files(self) -> list[str]:
        """Those outside the stores."""
        return sorted(name for name in self.files if name.partition("/")[0] not in STORES)
