"""An emulator of decentralized cloud network control."""
