"""The language server. Only `server` and `places` know the protocol; the rest works on sources and offsets."""
