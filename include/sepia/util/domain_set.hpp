#pragma once

// A compact hash set of domain patterns, suitable for large blocklists.

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>
#include <vector>

namespace sepia {

// Matches host names as Squid's dstdomain does: "example.org" is that host alone, and
// ".example.org" or "*.example.org" is that host and all its subdomains. Letter case and a final
// dot are ignored, and an IP address matches in any notation. Const methods are thread-safe.
class DomainSet {
 public:
  struct Pattern {
    // A lower-case name with no dot at either end, or an IP address in its normal form.
    std::string name;
    bool subdomains = false;

    // Throws Error, quoting the text, if it is not a valid pattern.
    static Pattern parse(std::string_view text);
  };

  // Throws as Pattern::parse() does.
  void add(std::string_view pattern);
  // Adds a file's patterns. Each line holds one pattern, or an address and names as in a hosts
  // file, and `#` starts a comment. Blocks. Throws Error, naming the file, the line and the value.
  void add_file(const std::filesystem::path& path);

  // Costs one hash lookup for each label of the host, whatever the size of the set.
  bool contains(std::string_view lower_case_host) const;

  bool empty() const { return size_ == 0; }
  // The number of distinct names and addresses.
  std::size_t size() const { return size_; }

 private:
  struct Bucket {
    std::uint32_t hash = 0;
    std::uint32_t record = 0;  // An offset in `records_`, or zero if the bucket is free.
  };

  void add_line(std::string_view line);
  void insert(std::string_view key, bool subdomains);
  void grow();
  // The bucket that holds `key`, or else the free one where it belongs.
  std::size_t probe(std::string_view key, std::uint32_t hash) const;
  std::uint32_t find_record(std::string_view key) const;

  // All records, concatenated. Each is a byte that says whether subdomains match, a byte with the
  // key's length, and the key. A record is identified by the offset of its key.
  std::string records_;
  // An open-addressing table with linear probing. Its size is a power of two, and it is at most
  // half full.
  std::vector<Bucket> buckets_;
  std::size_t size_ = 0;
};

}  // namespace sepia
