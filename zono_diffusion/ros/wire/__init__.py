"""Our own messages: encoding, quality of service, topic names and links."""
