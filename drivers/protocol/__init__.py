"""The framed protocol of docs/protocol.md, as state machines that do no I/O."""
