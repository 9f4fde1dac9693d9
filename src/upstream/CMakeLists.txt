# Connections and requests to origins and to the parent proxy.
sepia_module(upstream USES dns http net tls PRECOMPILED asio)
