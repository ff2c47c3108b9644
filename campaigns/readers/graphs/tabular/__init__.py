"""Networks in tables, whose layout is told by their headings or their shape."""
