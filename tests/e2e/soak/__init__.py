"""Mixed traffic under sustained faults, with every byte checked. tools/soak runs it."""
