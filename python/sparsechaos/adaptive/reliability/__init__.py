"""The method `"active"`: runs near the limit state, chosen by the Emulator."""
