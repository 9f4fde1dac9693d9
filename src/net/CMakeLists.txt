# Connections on an event loop: TCP and TLS streams, HTTP heads and bodies, and tunnels.

find_package(Boost 1.81 REQUIRED CONFIG GLOBAL)
pkg_check_modules(uring REQUIRED IMPORTED_TARGET liburing)

# Asio's and Beast's own code is compiled once, in boost.cpp. Recycling would give small
# coroutine frames large blocks, which idle connections then keep.
add_library(sepia_asio INTERFACE)
target_compile_definitions(sepia_asio INTERFACE
  BOOST_ASIO_SEPARATE_COMPILATION BOOST_BEAST_SEPARATE_COMPILATION BOOST_ASIO_NO_DEPRECATED
  BOOST_ASIO_NO_TS_EXECUTORS BOOST_ASIO_RECYCLING_ALLOCATOR_CACHE_SIZE=8
  BOOST_ASIO_DISABLE_AWAITABLE_FRAME_RECYCLING)
target_link_libraries(sepia_asio INTERFACE Boost::headers)

sepia_precompiled(asio <boost/asio/co_spawn.hpp> <boost/asio/io_context.hpp>
  <boost/asio/ip/tcp.hpp> <boost/asio/redirect_error.hpp> <boost/asio/steady_timer.hpp>
  <boost/asio/use_awaitable.hpp> <boost/beast/core/flat_buffer.hpp>)
if(TARGET sepia_pch_asio)
  target_link_libraries(sepia_pch_asio PRIVATE sepia_asio)
endif()

sepia_module(net USES http tls LINKS PkgConfig::uring PUBLIC_LINKS sepia_asio PRECOMPILED asio)
set_source_files_properties(boost.cpp PROPERTIES SKIP_UNITY_BUILD_INCLUSION ON)
