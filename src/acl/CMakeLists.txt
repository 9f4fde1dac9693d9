# The access rules: which clients may use the proxy, and which destinations they may reach.

sepia_module(acl)
