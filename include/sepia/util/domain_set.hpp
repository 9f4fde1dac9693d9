#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace sepia {

// Host names to match, as with Squid's dstdomain: "example.org" is that host alone, and
// ".example.org" or "*.example.org" is that host and all below it. Letter case and a final dot do
// not count, and an IP address matches itself in any spelling. Const methods are thread-safe.
class DomainSet {
 public:
  struct Pattern {
    std::string name;  // In lower case, with no dot at either end; or an address, in normal form.
    bool subdomains = false;

    // Throws Error, naming the text, if it is no pattern.
    static Pattern parse(std::string_view text);
  };

  // Throws as Pattern::parse() does.
  void add(std::string_view pattern);
  // One pattern on each line, or an address and names as in a hosts file; `#` starts a comment.
  // Blocks. Throws Error, naming the file, the line and the value.
  void add_file(const std::filesystem::path& path);

  // One probe for each label, whatever the size of the set.
  bool contains(std::string_view lower_case_host) const;

  bool empty() const { return size_ == 0; }
  // Distinct names and addresses.
  std::size_t size() const { return size_; }

 private:
  struct Bucket {
    std::uint32_t hash = 0;
    std::uint32_t record = 0;  // Zero while the slot is free.
  };

  void add_line(std::string_view line);
  void insert(std::string_view key, bool subdomains);
  void grow();
  // The slot that holds `key`, or else the free one where it belongs.
  std::size_t probe(std::string_view key, std::uint32_t hash) const;
  std::uint32_t find_record(std::string_view key) const;

  // Records end to end: whether subdomains match, the key's length, the key. A record is known by
  // the offset of its key.
  std::string records_;
  // Linear probing. The size is a power of two, and at most half are taken.
  std::vector<Bucket> buckets_;
  std::size_t size_ = 0;
};

}  // namespace sepia
