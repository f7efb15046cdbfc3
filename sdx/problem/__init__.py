"""From a call's arguments to arrays on a device. It imports `curves` and below."""
