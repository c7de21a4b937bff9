"""The kinds of device."""
