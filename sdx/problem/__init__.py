"""From a call's arguments to arrays on a device. It imports `samples` and below."""
