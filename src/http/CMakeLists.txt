# The rules of HTTP, as functions that do no I/O.
sepia_module(http)
