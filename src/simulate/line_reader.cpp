// A chain of decoders (file, gzip or zstd, UTF-16), and the splitting of its output into lines.

#include "line_reader.hpp"

#include <algorithm>
#include <cerrno>

#define ZLIB_CONST
#include <fcntl.h>
#include <iconv.h>
#include <zlib.h>
#include <zstd.h>

#include "sepia/simulate/trace.hpp"
#include "sepia/util/error.hpp"
#include "sepia/util/text.hpp"
#include "sepia/util/unique_fd.hpp"

namespace sepia::simulate {

// One stage in the decoding of a file.
class ByteSource {
 public:
  virtual ~ByteSource() = default;

  // The next bytes, valid until the next call. Empty at the end.
  std::string_view read() {
    if (peeked_.empty()) return produce();
    handed_ = std::exchange(peeked_, {});
    return handed_;
  }
  // Peeks at the first bytes. Call it only before the first read().
  bool starts_with(std::string_view magic) {
    while (peeked_.size() < magic.size()) {
      const std::string_view more = produce();
      if (more.empty()) break;
      peeked_ += more;
    }
    return peeked_.starts_with(magic);
  }

 protected:
  virtual std::string_view produce() = 0;

  std::string block_ = std::string(256 * 1024, '\0');

 private:
  std::string peeked_;
  std::string handed_;
};

class FileSource final : public ByteSource {
 public:
  explicit FileSource(const std::string& path)
      : name(path == "-" ? "standard input" : printable(path)),
        fd_(path == "-" ? ::dup(STDIN_FILENO) : ::open(path.c_str(), O_RDONLY | O_CLOEXEC)) {
    if (!fd_) throw Error("cannot read {}: {}", name, errno_text(errno));
  }

  const std::string name;
  std::uint64_t bytes_read = 0;
  bool cut_short = false;

 private:
  std::string_view produce() override {
    while (!ended_) {
      const ssize_t got = ::read(fd_.get(), block_.data(), block_.size());
      if (got < 0 && errno == EINTR) continue;
      if (got < 0) throw Error("cannot read {}: {}", name, errno_text(errno));
      bytes_read += got;
      ended_ = got == 0;
      return {block_.data(), static_cast<std::size_t>(got)};
    }
    return {};
  }

  UniqueFd fd_;
  bool ended_ = false;
};

namespace {

// Runs a streaming decoder over a file that may hold several streams, one after another.
class Decompressor : public ByteSource {
 public:
  Decompressor(std::unique_ptr<ByteSource> input, FileSource& file)
      : input_(std::move(input)), file_(file) {}

 protected:
  struct Step {
    std::size_t consumed = 0;
    std::size_t produced = 0;
    bool stream_ended = false;
    const char* error = nullptr;
  };
  // Decodes some of `input` into `block_`.
  virtual Step decode(std::string_view input) = 0;

 private:
  std::string_view produce() override {
    while (true) {
      if (pending_.empty()) pending_ = input_->read();
      const bool no_input = pending_.empty();
      if (no_input && between_streams_) return {};
      const Step step = decode(pending_);
      if (step.error != nullptr) throw Error("{} is damaged: {}", file_.name, step.error);
      pending_.remove_prefix(step.consumed);
      between_streams_ = step.stream_ended;
      if (step.produced > 0) return {block_.data(), step.produced};
      if (no_input) {
        file_.cut_short = !between_streams_;
        return {};
      }
    }
  }

  std::unique_ptr<ByteSource> input_;
  FileSource& file_;
  std::string_view pending_;
  bool between_streams_ = false;
};

class GzipSource final : public Decompressor {
 public:
  GzipSource(std::unique_ptr<ByteSource> input, FileSource& file)
      : Decompressor(std::move(input), file) {
    if (inflateInit2(&stream_, MAX_WBITS + 16) != Z_OK) throw std::bad_alloc();
  }
  ~GzipSource() override { inflateEnd(&stream_); }

 private:
  Step decode(std::string_view input) override {
    stream_.next_in = reinterpret_cast<const Bytef*>(input.data());
    stream_.avail_in = static_cast<uInt>(input.size());
    stream_.next_out = reinterpret_cast<Bytef*>(block_.data());
    stream_.avail_out = static_cast<uInt>(block_.size());
    const int result = inflate(&stream_, Z_NO_FLUSH);
    Step step{input.size() - stream_.avail_in, block_.size() - stream_.avail_out,
              result == Z_STREAM_END};
    if (step.stream_ended) {
      inflateReset(&stream_);
    } else if (result != Z_OK && result != Z_BUF_ERROR) {
      step.error = stream_.msg != nullptr ? stream_.msg : zError(result);
    }
    return step;
  }

  z_stream stream_{};
};

class ZstdSource final : public Decompressor {
 public:
  ZstdSource(std::unique_ptr<ByteSource> input, FileSource& file)
      : Decompressor(std::move(input), file) {
    if (!decoder_) throw std::bad_alloc();
  }

 private:
  Step decode(std::string_view input) override {
    ZSTD_inBuffer in{input.data(), input.size(), 0};
    ZSTD_outBuffer out{block_.data(), block_.size(), 0};
    const std::size_t result = ZSTD_decompressStream(decoder_.get(), &out, &in);
    return {in.pos, out.pos, result == 0,
            ZSTD_isError(result) != 0 ? ZSTD_getErrorName(result) : nullptr};
  }

  std::unique_ptr<ZSTD_DCtx, decltype(&ZSTD_freeDCtx)> decoder_{ZSTD_createDCtx(), ZSTD_freeDCtx};
};

// Converts UTF-16, which some Windows tools write, to UTF-8.
class Utf16Source final : public ByteSource {
 public:
  Utf16Source(std::unique_ptr<ByteSource> input, const FileSource& file)
      : input_(std::move(input)), file_(file), converter_(iconv_open("UTF-8", "UTF-16")) {
    if (reinterpret_cast<std::intptr_t>(converter_) == -1) {
      throw Error("{} is in UTF-16; convert it to UTF-8", file_.name);
    }
  }
  ~Utf16Source() override { iconv_close(converter_); }

 private:
  std::string_view produce() override {
    while (true) {
      char* in = pending_.data();
      std::size_t unread = pending_.size();
      char* out = block_.data();
      std::size_t room = block_.size();
      if (iconv(converter_, &in, &unread, &out, &room) == SIZE_MAX && errno == EILSEQ) {
        throw Error("{} starts as UTF-16 but does not go on as such", file_.name);
      }
      pending_.erase(0, pending_.size() - unread);
      if (room < block_.size()) return {block_.data(), block_.size() - room};
      const std::string_view more = input_->read();
      if (more.empty()) return {};
      pending_ += more;
    }
  }

  std::unique_ptr<ByteSource> input_;
  const FileSource& file_;
  iconv_t converter_;
  std::string pending_;
};

void refuse_other_archives(FileSource& file) {
  struct Archive {
    std::string_view magic;
    std::string_view kind;
    std::string_view tool;
  };
  for (const auto& [magic, kind, tool] :
       {Archive{"\xFD\x37zXZ", "xz", "xzcat"}, Archive{"BZh", "bzip2", "bzcat"},
        Archive{"PK\x03\x04", "zip", "unzip -p"}}) {
    if (!file.starts_with(magic)) continue;
    throw Error("{} is compressed with {}; pipe it in with `{} FILE`, and give - as its name",
                file.name, kind, tool);
  }
}

std::size_t find_line_end(std::string_view text) {
  // Searches a few hundred bytes at a time, so that a file without any LF does not cost a long
  // search for each line.
  constexpr std::size_t kWindow = 512;
  for (std::size_t at = 0; at < text.size(); at += kWindow) {
    const std::string_view window = text.substr(at, kWindow);
    const std::size_t lf = window.find('\n');
    const std::size_t end = std::min(lf, window.substr(0, lf).find('\r'));
    if (end != std::string_view::npos) return at + end;
  }
  return std::string_view::npos;
}

// Removes a byte-order mark. If files were concatenated, any line may start with one.
std::string_view without_bom(std::string_view line) {
  return line.starts_with("\xEF\xBB\xBF") ? line.substr(3) : line;
}

}  // namespace

LineReader::LineReader(const std::string& path) {
  auto file = std::make_unique<FileSource>(path);
  file_ = file.get();
  source_ = std::move(file);
  refuse_other_archives(*file_);
  if (source_->starts_with("\x1F\x8B")) {
    source_ = std::make_unique<GzipSource>(std::move(source_), *file_);
  } else if (source_->starts_with("\x28\xB5\x2F\xFD") || source_->starts_with("\x50\x2A\x4D\x18")) {
    source_ = std::make_unique<ZstdSource>(std::move(source_), *file_);
  }
  if (source_->starts_with("\xFF\xFE") || source_->starts_with("\xFE\xFF")) {
    source_ = std::make_unique<Utf16Source>(std::move(source_), *file_);
  }
}

LineReader::~LineReader() = default;

std::optional<std::string_view> LineReader::next() {
  joined_.clear();
  while (true) {
    if (unread_.empty()) unread_ = source_->read();
    if (unread_.empty()) {
      return joined_.empty() ? std::nullopt : std::optional(without_bom(joined_));
    }
    if (std::exchange(after_cr_, false) && unread_.starts_with('\n')) unread_.remove_prefix(1);
    // Rotation by copy and truncate can leave a hole of zeros before the first line.
    if (joined_.empty()) {
      unread_.remove_prefix(std::min(unread_.find_first_not_of('\0'), unread_.size()));
    }

    const std::size_t end = find_line_end(unread_);
    const std::string_view piece = unread_.substr(0, std::min(end, kMaxLine - joined_.size()));
    if (end == std::string_view::npos) {
      joined_ += piece;
      unread_ = {};
      continue;
    }
    after_cr_ = unread_[end] == '\r';
    unread_.remove_prefix(end + 1);
    return without_bom(joined_.empty() ? piece : std::string_view(joined_ += piece));
  }
}

const std::string& LineReader::name() const {
  return file_->name;
}

std::uint64_t LineReader::bytes_read() const {
  return file_->bytes_read;
}

bool LineReader::cut_short() const {
  return file_->cut_short;
}

std::string read_text(const std::string& path) {
  LineReader reader(path);
  std::string text;
  while (const std::optional<std::string_view> line = reader.next()) text.append(*line) += '\n';
  if (reader.cut_short()) throw Error("{} is cut short", reader.name());
  return text;
}

}  // namespace sepia::simulate
