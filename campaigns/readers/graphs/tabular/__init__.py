"""Reading networks from tables, whose layout is detected from their headings or their shape."""
