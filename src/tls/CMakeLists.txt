# TLS on OpenSSL: the CA, and connections to clients and origins.
sepia_module(tls LINKS OpenSSL::SSL)
