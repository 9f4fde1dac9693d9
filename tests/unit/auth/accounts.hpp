#pragma once

// Builds htpasswd lines and user databases for the auth tests.

#include <memory>
#include <string>

#include <crypt.h>

#include "sepia/auth/users.hpp"

#include "support/temp_dir.hpp"

namespace sepia::auth {

// A line of an htpasswd file. The default is bcrypt at its lowest cost.
inline std::string account(const std::string& user, const std::string& password,
                           const char* method = "$2y$", unsigned long cost = 4) {
  return user + ":" + ::crypt(password.c_str(), ::crypt_gensalt(method, cost, nullptr, 0)) + "\n";
}

inline std::shared_ptr<const Users> users_of(std::string_view lines) {
  const test::TempDir directory;
  return Users::load(directory.write("users", lines));
}

}  // namespace sepia::auth
