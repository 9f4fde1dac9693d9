# Keeps Traffic Server's settings, state and logs in the run's own directory.

prefix: /usr
exec_prefix: /usr
bindir: /usr/bin
sbindir: /usr/sbin
includedir: /usr/include
libdir: /usr/lib/trafficserver
libexecdir: /usr/lib/trafficserver/modules
sysconfdir: @dir@
datadir: @dir@
localstatedir: @dir@
runtimedir: @dir@
logdir: @dir@
cachedir: @dir@
