sepia_module(upstream USES dns http net tls PRECOMPILED asio)
