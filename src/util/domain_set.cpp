// Parses domain patterns and hosts files, and implements DomainSet's hash table.

#include "sepia/util/domain_set.hpp"

#include <array>
#include <optional>
#include <utility>

#include "sepia/util/error.hpp"
#include "sepia/util/file.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/ip.hpp"
#include "sepia/util/text.hpp"

namespace sepia {
namespace {

constexpr std::size_t kMaxDomainLength = 253;

// The table's key for an IP address. Its leading zero byte keeps it distinct from every name.
class AddressKey {
 public:
  explicit AddressKey(const IpAddress& address) {
    std::ranges::copy(address.octets(), bytes_.begin() + 1);
  }
  std::string_view view() const { return {bytes_.data(), bytes_.size()}; }

 private:
  std::array<char, 1 + sizeof(IpAddress::Octets)> bytes_{};
};

bool is_domain_name(std::string_view name) {
  const auto allowed = [](char c) {
    return is_alpha(c) || is_digit(c) || c == '-' || c == '_' || c == '.';
  };
  return !name.empty() && name.size() <= kMaxDomainLength && std::ranges::all_of(name, allowed) &&
         !name.starts_with('.') && !name.ends_with('.') &&
         name.find("..") == std::string_view::npos;
}

// Blocklists in hosts format open with these lines, which are not meant to block anything.
bool is_hosts_preamble(std::string_view name) {
  return name == "localhost" || name == "localhost.localdomain" || name == "local" ||
         name == "broadcasthost" || name == "0.0.0.0" ||
         (name.starts_with("ip6-") && name.find('.') == std::string_view::npos);
}

std::string_view take_word(std::string_view& text) {
  const auto* end = std::ranges::find_if(text, [](char c) { return c == ' ' || c == '\t'; });
  const std::string_view word(text.begin(), end);
  text = trim({end, text.end()});
  return word;
}

std::uint32_t hash_of_key(std::string_view key) {
  return static_cast<std::uint32_t>(hash64(key));
}

}  // namespace

DomainSet::Pattern DomainSet::Pattern::parse(std::string_view text) {
  std::string_view name = trim(text);
  if (name.starts_with("*.")) name.remove_prefix(1);
  const bool subdomains = name.starts_with('.');
  if (subdomains) name.remove_prefix(1);
  if (name.ends_with('.')) name.remove_suffix(1);

  if (const auto address = IpAddress::from_host(name)) return {address->to_string(), false};
  if (is_domain_name(name)) return {to_lower(name), subdomains};
  const bool ascii = std::ranges::none_of(name, [](char c) { return (c & 0x80) != 0; });
  throw Error("expected a domain such as example.org or .example.org{}, got \"{}\"",
              ascii ? "" : ", with an international name in its xn-- form",
              printable(text.substr(0, 100)));
}

void DomainSet::add(std::string_view pattern) {
  const Pattern parsed = Pattern::parse(pattern);
  if (const auto address = IpAddress::from_host(parsed.name)) {
    insert(AddressKey(*address).view(), false);
  } else {
    insert(parsed.name, parsed.subdomains);
  }
}

void DomainSet::add_file(const std::filesystem::path& path) {
  for_each_line(path, [this](std::string_view line) { add_line(line); });
  records_.shrink_to_fit();
}

void DomainSet::add_line(std::string_view line) {
  line = trim(line.substr(0, line.find('#')));
  std::string_view names = line;
  const std::string_view first = take_word(names);
  if (names.empty() || !IpAddress::parse(first.substr(0, first.find('%')))) return add(line);
  while (!names.empty()) {
    if (const std::string_view name = take_word(names); !is_hosts_preamble(name)) add(name);
  }
}

bool DomainSet::contains(std::string_view lower_case_host) const {
  if (empty()) return false;
  std::string_view host = lower_case_host;
  if (host.ends_with('.')) host.remove_suffix(1);
  if (const auto address = IpAddress::from_host(host)) {
    return find_record(AddressKey(*address).view()) != 0;
  }
  if (find_record(host) != 0) return true;
  for (std::size_t dot = 0; (dot = host.find('.')) != std::string_view::npos;) {
    host.remove_prefix(dot + 1);
    const std::uint32_t record = find_record(host);
    if (record != 0 && records_[record - 2] != 0) return true;
  }
  return false;
}

void DomainSet::insert(std::string_view key, bool subdomains) {
  if (2 * (size_ + 1) > buckets_.size()) grow();
  const std::uint32_t hash = hash_of_key(key);
  Bucket& bucket = buckets_[probe(key, hash)];
  if (bucket.record == 0) {
    if (records_.size() + 2 > UINT32_MAX) throw Error("the list of domains is too long");
    records_ += '\0';
    records_ += static_cast<char>(key.size());
    bucket = {hash, static_cast<std::uint32_t>(records_.size())};
    records_ += key;
    ++size_;
  }
  if (subdomains) records_[bucket.record - 2] = 1;
}

void DomainSet::grow() {
  const std::size_t count = std::max<std::size_t>(16, 2 * buckets_.size());
  for (const Bucket& bucket : std::exchange(buckets_, std::vector<Bucket>(count))) {
    if (bucket.record == 0) continue;
    std::size_t at = bucket.hash & (count - 1);
    while (buckets_[at].record != 0) at = (at + 1) & (count - 1);
    buckets_[at] = bucket;
  }
}

std::size_t DomainSet::probe(std::string_view key, std::uint32_t hash) const {
  const std::size_t mask = buckets_.size() - 1;
  for (std::size_t at = hash & mask;; at = (at + 1) & mask) {
    const Bucket& bucket = buckets_[at];
    if (bucket.record == 0) return at;
    if (bucket.hash != hash) continue;
    const auto length = static_cast<unsigned char>(records_[bucket.record - 1]);
    if (std::string_view(&records_[bucket.record], length) == key) return at;
  }
}

std::uint32_t DomainSet::find_record(std::string_view key) const {
  return key.size() > kMaxDomainLength ? 0 : buckets_[probe(key, hash_of_key(key))].record;
}

}  // namespace sepia
