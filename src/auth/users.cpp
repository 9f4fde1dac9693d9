// Loads and validates an htpasswd file, and verifies passwords with libxcrypt.

#include "sepia/auth/users.hpp"

#include <algorithm>
#include <array>
#include <map>

#include <crypt.h>
#include <openssl/crypto.h>

#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/text.hpp"

#include "encoding.hpp"

namespace sepia::auth {
namespace {

struct HashMethod {
  std::string_view prefix;
  std::size_t tail;  // The characters after the last `$`.
};

constexpr auto kHashMethods = std::to_array<HashMethod>({{"$2y$", 53},
                                                         {"$2b$", 53},
                                                         {"$2a$", 53},
                                                         {"$y$", 43},
                                                         {"$gy$", 43},
                                                         {"$7$", 43},
                                                         {"$6$", 86},
                                                         {"$5$", 43}});

// Checks only the syntax, because computing every hash of a large file would take minutes.
bool is_well_formed(const std::string& hash, const HashMethod& method) {
  const int salt = ::crypt_checksalt(hash.c_str());
  if (salt == CRYPT_SALT_INVALID || salt == CRYPT_SALT_METHOD_DISABLED) return false;
  const std::size_t last_mark = hash.rfind('$');
  if (last_mark < method.prefix.size()) return false;
  if (method.prefix.starts_with("$2")) {
    const std::uint64_t cost = parse_unsigned(hash.substr(4, 2)).value_or(0);
    if (last_mark != 6 || cost < 4 || cost > 31) return false;
  }
  const std::string_view tail = std::string_view(hash).substr(last_mark + 1);
  return tail.size() == method.tail && std::ranges::all_of(tail, [](char c) {
           return is_alpha(c) || is_digit(c) || c == '.' || c == '/';
         });
}

void check_hash(std::string_view user, const std::string& hash) {
  const auto* method = std::ranges::find_if(
      kHashMethods, [&](const HashMethod& known) { return hash.starts_with(known.prefix); });
  if (method == kHashMethods.end()) {
    throw Error("the password of \"{}\" is not stored as a strong hash; set it with `htpasswd -B`",
                printable(user));
  }
  if (!is_well_formed(hash, *method)) {
    throw Error("the hash of \"{}\" is damaged; set it again with `htpasswd -B`", printable(user));
  }
}

bool matches_hash(const std::string& password, const std::string& hash) {
  const auto work = std::make_unique<crypt_data>();
  const char* result = ::crypt_rn(password.c_str(), hash.c_str(), work.get(), sizeof *work);
  return result != nullptr && std::string_view(result).size() == hash.size() &&
         CRYPTO_memcmp(result, hash.data(), hash.size()) == 0;
}

}  // namespace

std::shared_ptr<const Users> Users::load(const std::filesystem::path& path) {
  std::map<std::string, std::string> hashes;
  for_each_line(path, [&](std::string_view line) {
    // A third field is a comment.
    const std::vector<std::string_view> fields = split(line, ':');
    const std::string_view name = trim(fields[0]);
    if (fields.size() < 2 || name.empty()) {
      throw Error("expected name:hash, as `htpasswd -B` writes it");
    }
    // Names are compared in UTF-8, so this user could never log in.
    if (!looks_like_utf8(name)) {
      throw Error("the name \"{}\" is not UTF-8; save the file as UTF-8", printable(name));
    }
    std::string hash(trim(fields[1]));
    check_hash(name, hash);
    if (!hashes.emplace(name, std::move(hash)).second) {
      throw Error("\"{}\" is listed twice", printable(name));
    }
  });
  auto users = std::make_shared<Users>();
  for (auto& [name, hash] : hashes) users->accounts_.push_back({name, std::move(hash)});
  return users;
}

std::string_view Users::hash_of(std::string_view user) const {
  const auto account = std::ranges::lower_bound(accounts_, user, std::less<>{}, &Account::name);
  if (account == accounts_.end() || account->name != user) return {};
  return account->hash;
}

bool Users::verify(std::string_view user, std::string_view password) const {
  if (accounts_.empty() || password.find('\0') != std::string_view::npos) return false;
  // An unknown name is checked against a real account's hash, so that timing does not show that it
  // is unknown. A secret picks the account, always the same for one name, as costs may differ.
  const std::string& decoy =
      accounts_[hash64(user, hash64(accounts_.front().hash)) % accounts_.size()].hash;
  const std::string hash(hash_of(user));
  const std::string& tested = hash.empty() ? decoy : hash;
  // The hash is usually of UTF-8, but may have been made in the client's own legacy encoding.
  const std::string converted = as_utf8(password);
  const bool matches = matches_hash(converted, tested) ||
                       (converted != password && matches_hash(std::string(password), tested));
  return matches && !hash.empty();
}

}  // namespace sepia::auth
