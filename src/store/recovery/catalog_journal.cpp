// Reads and writes the file sepia-journal. docs/internals/store.md gives its format.

#include "recovery/catalog_journal.hpp"

#include <string>
#include <utility>

#include "sepia/util/codec.hpp"
#include "sepia/util/hash.hpp"

namespace sepia::store {
namespace {

enum class FrameKind : std::uint8_t { snapshot_part, snapshot_end, write };

constexpr std::size_t kHeaderSize = 2 * sizeof(std::uint64_t);
constexpr std::size_t kSnapshotPartSize = 256 * kKiB;

// Collects entries, and appends them to a file as one frame.
class FrameWriter {
 public:
  void add(ObjectId id, std::string_view placement) {
    Encoder out(entries_);
    out.fixed(id);
    out.string(placement);
    ++count_;
  }
  std::size_t pending_bytes() const { return entries_.size(); }
  std::uint64_t written_bytes() const { return written_; }

  Status write(rocksdb::FSWritableFile& file, FrameKind kind, std::uint64_t sequence) {
    std::string payload;
    Encoder fields(payload);
    fields.fixed(static_cast<std::uint8_t>(kind));
    fields.varint(sequence);
    fields.varint(std::exchange(count_, 0));
    payload += std::exchange(entries_, {});

    std::string frame;
    Encoder header(frame);
    header.fixed<std::uint64_t>(payload.size());
    header.fixed(hash64(payload));
    frame += payload;
    written_ += frame.size();
    return file.Append(frame, {}, nullptr);
  }

 private:
  std::string entries_;
  std::uint64_t count_ = 0;
  std::uint64_t written_ = 0;
};

// Gives fewer bytes only at the end of the file.
Status read_bytes(rocksdb::FSSequentialFile& file, std::size_t size, std::string& bytes) {
  bytes.resize(size);
  rocksdb::Slice read;
  Status status = file.Read(size, {}, &read, bytes.data(), nullptr);
  bytes.resize(read.size());
  return status;
}

}  // namespace

struct CatalogJournal::Frame {
  FrameKind kind = FrameKind::write;
  std::uint64_t sequence = 0;
  std::uint64_t count = 0;
  Decoder entries;
  std::uint64_t end = 0;  // The offset in the file at which the next frame begins.
};

// Stops without an error at the first frame that is cut short or fails its checksum.
Status CatalogJournal::read_frames(const std::function<Status(const Frame&)>& visit) const {
  std::unique_ptr<rocksdb::FSSequentialFile> file;
  std::uint64_t file_size = 0;
  Status status = directory_.files().NewSequentialFile(path_, {}, &file, nullptr);
  if (status.ok()) status = directory_.files().GetFileSize(path_, {}, &file_size, nullptr);
  std::string bytes;
  for (std::uint64_t end = 0; status.ok() && file_size - end >= kHeaderSize;) {
    status = read_bytes(*file, kHeaderSize, bytes);
    Decoder header(bytes);
    const auto size = header.fixed<std::uint64_t>();
    const auto checksum = header.fixed<std::uint64_t>();
    end += kHeaderSize;
    if (!status.ok() || size > file_size - end) break;
    status = read_bytes(*file, size, bytes);
    if (!status.ok() || hash64(bytes) != checksum) break;
    end += size;

    Decoder in(bytes);
    const auto kind = static_cast<FrameKind>(in.fixed<std::uint8_t>());
    const std::uint64_t sequence = in.varint();
    const std::uint64_t count = in.count();
    if (!in.ok()) break;
    status = visit({kind, sequence, count, in, end});
  }
  return status;
}

Status CatalogJournal::open(const Progress& progress) {
  file_.reset();
  snapshot_entries_ = appended_entries_ = 0;
  bool has_snapshot = false;
  Status status = read_frames([&](const Frame& frame) {
    progress();
    const bool is_write = frame.kind == FrameKind::write;
    if (is_write != has_snapshot || (is_write && frame.sequence != sequence_ + 1)) {
      return Status::Corruption("its frames are out of order");
    }
    (is_write ? appended_entries_ : snapshot_entries_) += frame.count;
    if (!is_write) snapshot_sequence_ = frame.sequence;
    has_snapshot = frame.kind != FrameKind::snapshot_part;
    sequence_ = frame.sequence;
    size_before_last_write_ = std::exchange(size_, frame.end);
    return Status::OK();
  });
  return status.ok() && !has_snapshot ? Status::Corruption("its snapshot is incomplete") : status;
}

Status CatalogJournal::replay(std::optional<std::uint64_t> after, const AddEntry& visit) const {
  std::uint64_t reached = 0;
  Status status = read_frames([&](const Frame& frame) {
    if (frame.end > size_) return Status::OK();
    reached = frame.end;
    if (after && frame.sequence <= *after) return Status::OK();
    Decoder in = frame.entries;
    for (std::uint64_t i = 0; i < frame.count; ++i) {
      const auto id = in.fixed<ObjectId>();
      const std::string_view placement = in.string();
      if (!in.ok()) return Status::Corruption("a frame of the journal is malformed");
      if (Status visited = visit(id, placement); !visited.ok()) return visited;
    }
    return Status::OK();
  });
  return status.ok() && reached != size_ ? Status::Corruption("the journal has changed") : status;
}

// Cuts off whatever a crash or a failed write left after the last good frame.
Status CatalogJournal::open_for_append() {
  std::error_code error;
  if (std::filesystem::file_size(path_, error) > size_ && !error) {
    std::filesystem::resize_file(path_, size_, error);
  }
  if (error) return Status::IOError(path_.string(), error.message());
  // rewrite() has renamed the file without a sync.
  Status status = directory_.sync_database_directory();
  if (status.ok()) status = directory_.files().ReopenWritableFile(path_, {}, &file_, nullptr);
  return status;
}

Status CatalogJournal::append(const CatalogChanges& changes) {
  FrameWriter frame;
  for (const auto& [id, placement] : changes) frame.add(id, placement);
  Status status = file_ ? Status::OK() : open_for_append();
  if (status.ok()) status = frame.write(*file_, FrameKind::write, sequence_ + 1);
  if (status.ok()) status = file_->Sync({}, nullptr);
  if (!status.ok()) {
    file_.reset();
    return status;
  }
  size_ += frame.written_bytes();
  appended_entries_ += changes.size();
  ++sequence_;
  return status;
}

void CatalogJournal::drop_last_write() {
  if (sequence_ == snapshot_sequence_) return;
  --sequence_;
  size_ = size_before_last_write_;
  std::error_code ignored;  // open_for_append() tries again.
  std::filesystem::resize_file(path_, size_, ignored);
}

bool CatalogJournal::needs_compaction(std::uint64_t min_bytes) const {
  return size_ > min_bytes && 2 * appended_entries_ > snapshot_entries_;
}

Status CatalogJournal::rewrite(std::uint64_t sequence,
                               const std::function<Status(const AddEntry&)>& list) {
  rocksdb::FileSystem& files = directory_.files();
  const std::string draft = path_.string() + ".tmp";
  std::unique_ptr<rocksdb::FSWritableFile> file;
  FrameWriter frame;
  std::uint64_t entries = 0;
  Status status = files.NewWritableFile(draft, {}, &file, nullptr);
  if (status.ok()) {
    status = list([&](ObjectId id, std::string_view placement) {
      frame.add(id, placement);
      ++entries;
      if (frame.pending_bytes() < kSnapshotPartSize) return Status::OK();
      return frame.write(*file, FrameKind::snapshot_part, sequence);
    });
  }
  if (status.ok()) status = frame.write(*file, FrameKind::snapshot_end, sequence);
  if (status.ok()) status = file->Sync({}, nullptr);
  if (status.ok()) status = file->Close({}, nullptr);
  if (status.ok()) status = files.RenameFile(draft, path_, {}, nullptr);
  appended_entries_ = 0;
  if (!status.ok()) {
    files.DeleteFile(draft, {}, nullptr).PermitUncheckedError();
    return status;
  }
  file_.reset();
  size_ = frame.written_bytes();
  snapshot_sequence_ = sequence_ = sequence;
  snapshot_entries_ = entries;
  return status;
}

}  // namespace sepia::store
