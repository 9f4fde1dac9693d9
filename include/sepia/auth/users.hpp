#pragma once

// The user database: an htpasswd file, loaded into memory.

#include <filesystem>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

namespace sepia::auth {

// The accounts of an htpasswd file: lines of `name:hash`, where the hash is bcrypt, yescrypt,
// scrypt or SHA-crypt. Names are case-sensitive. Immutable, so thread-safe.
class Users {
 public:
  // Blocks. Throws Error, naming the file and the line but never a hash or password.
  static std::shared_ptr<const Users> load(const std::filesystem::path& path);

  // Empty for an unknown user.
  std::string_view hash_of(std::string_view user) const;
  // Slow by design, and as slow for an unknown user as for a known one. A password that is not
  // UTF-8 is also tried as Windows-1252, which includes Latin-1.
  bool verify(std::string_view user, std::string_view password) const;

  std::size_t size() const { return accounts_.size(); }

 private:
  struct Account {
    std::string name;
    std::string hash;
  };

  std::vector<Account> accounts_;  // Sorted by name.
};

}  // namespace sepia::auth
