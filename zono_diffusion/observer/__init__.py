"""One node's protocol: messages and the time go in, messages come out. No I/O."""
