"""An OPC UA server that starts quickly: building the standard's thousands of nodes takes seconds."""

import pickle
from collections import UserDict
from pathlib import Path
from typing import Any

from asyncua import ua
from asyncua.server.internal_server import InternalServer

from twin.simulator.demo import cache

_NAME = "standard OPC UA nodes"


class _PackedNodes(UserDict[ua.NodeId, Any]):
    """Each is unpacked when it is first asked for, and few ever are."""

    def __getitem__(self, key: ua.NodeId) -> Any:
        if isinstance(node := self.data[key], bytes):
            node = self.data[key] = pickle.loads(node)
        return node


class QuickInternalServer(InternalServer):
    """Keeps them in the demo's cache. The library's own shelf file would not notice damage or an upgrade."""

    async def load_standard_address_space(self, shelf_file: Path | None = None) -> None:
        space: Any = self.aspace
        if packed := cache.load(_NAME):
            space._nodes = packed
        else:
            await super().load_standard_address_space()
            cache.keep(_NAME, _PackedNodes({key: pickle.dumps(node) for key, node in space._nodes.items()}))
