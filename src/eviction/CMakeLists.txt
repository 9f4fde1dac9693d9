# The eviction policies. part/ divides a cache by object size; classic/, semantic/ and learned/
# decide which object to evict.

sepia_module(eviction)
