"""Messages, their encoding, keys and sockets. docs/protocol.md is the specification."""
