"""What can go wrong between two ends of a link or stream."""


class PeerError(Exception):
    """The other end broke the protocol or fell silent."""

    def __init__(self, reason: str, peer: int | None = None) -> None:
        super().__init__(reason)
        self.peer = peer
        """The neighbour to blame, where that is known."""


class Silence(PeerError):
    """The other end stopped answering. It may just be frozen or cut off, so trying again can help."""
