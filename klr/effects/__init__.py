"""How much, in whom and when: observed over expected events in windows, with simultaneous bands."""
