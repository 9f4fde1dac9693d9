sepia_module(acl)
