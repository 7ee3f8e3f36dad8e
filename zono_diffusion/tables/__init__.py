"""From text as people save it to columns of numbers."""
