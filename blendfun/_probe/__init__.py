"""Every question that is put to a source, each asked in one place."""
