"""Files for other programs: CSV, LaTeX and Markdown."""
