# The listeners, the steps of a request, tunnels and prefetch.

sepia_module(proxy USES acl auth cache http net telemetry tls upstream PRECOMPILED asio)
