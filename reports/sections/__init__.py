"""The sections of a report. Each module's `section` builds one, which is empty if not needed."""
