// The compiled part of Asio, so that no other file has to compile it.

#include <utility>

#include <boost/asio/impl/src.hpp>
