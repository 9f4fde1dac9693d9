# Lets the benchmark's loopback clients use Traffic Server.

ip_allow:
  - apply: in
    ip_addrs: 127.0.0.0/8
    action: allow
    methods: ALL
