#pragma once

// Reads a log file line by line, whatever its compression and encoding.

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <string_view>

namespace sepia::simulate {

class ByteSource;
class FileSource;

// The path "-" is standard input. Gzip, zstd and UTF-16 are recognised by their first bytes and
// decoded. LF, CRLF and CR all end a line. Throws Error, naming the file.
class LineReader {
 public:
  // A longer line is cut to this.
  static constexpr std::size_t kMaxLine = 128 * 1024;

  explicit LineReader(const std::string& path);
  ~LineReader();

  // Without its line end and any byte-order mark. Valid until the next call.
  std::optional<std::string_view> next();

  // The file's name, safe to print.
  const std::string& name() const;
  // As stored, before decompression.
  std::uint64_t bytes_read() const;
  // Whether a compressed file stopped in mid-stream. Known once next() has returned null.
  bool cut_short() const;

 private:
  FileSource* file_ = nullptr;  // The start of the chain that `source_` owns.
  std::unique_ptr<ByteSource> source_;
  std::string_view unread_;
  std::string joined_;
  bool after_cr_ = false;
};

}  // namespace sepia::simulate
