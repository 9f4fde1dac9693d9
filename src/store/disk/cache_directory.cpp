// Locks the cache directory, and reads and writes the small files that the store keeps in it.

#include "disk/cache_directory.hpp"

#include <algorithm>
#include <cerrno>
#include <random>
#include <utility>
#include <vector>

#include <fcntl.h>
#include <sys/file.h>
#include <sys/stat.h>

#include "sepia/util/error.hpp"
#include "sepia/util/hash.hpp"
#include "sepia/util/log.hpp"
#include "sepia/util/text.hpp"

#include "disk/file_system.hpp"

namespace sepia::store {
namespace {

namespace fs = std::filesystem;

constexpr std::string_view kSequencePrefix = "sepia-stamp-";

std::vector<fs::path> children(const fs::path& directory) {
  std::vector<fs::path> paths;
  std::error_code error;
  for (fs::directory_iterator it(directory, error), end; !error && it != end; it.increment(error)) {
    paths.push_back(it->path());
  }
  return paths;
}

std::uint64_t size_or_zero(const fs::path& path) {
  std::error_code error;
  const std::uint64_t size = fs::file_size(path, error);
  return error ? 0 : size;
}

bool is_ours(const fs::path& path) {
  const std::string name = path.filename();
  return name == "sepia-store" || name == "sepia-db" || name == "sepia-db.damaged";
}

// Whether a file in the database's directory was made by RocksDB or by the store.
bool is_database_file(const fs::path& path) {
  const std::string name = path.filename();
  const std::string stem = path.stem();
  const bool numbered = std::ranges::all_of(stem, [](char c) { return c >= '0' && c <= '9'; });
  const fs::path type = path.extension();
  return (numbered && (type == ".sst" || type == ".log" || type == ".dbtmp")) ||
         name == "CURRENT" || name == "IDENTITY" || name == "LOCK" ||
         name.starts_with("MANIFEST-") || name.starts_with("sepia-");
}

// Deletes the database's files in `directory`, except the smallest that fit in `keep` bytes.
void prune_database(const fs::path& directory, std::uint64_t keep) {
  std::vector<std::pair<std::uint64_t, fs::path>> files;
  for (fs::path& path : children(directory)) {
    if (is_database_file(path)) files.emplace_back(size_or_zero(path), std::move(path));
  }
  std::ranges::sort(files);
  std::uint64_t total = 0;
  for (const auto& [size, path] : files) {
    total += size;
    // Tables are always deleted, because they hold objects that could no longer be purged.
    if (total >= keep || path.extension() == ".sst") ::unlink(path.c_str());
  }
}

std::uint64_t random_seed() {
  std::random_device device;
  return std::uniform_int_distribution<std::uint64_t>()(device);
}

}  // namespace

CacheDirectory::CacheDirectory(const fs::path& directory,
                               std::shared_ptr<rocksdb::FileSystem> files, const DiskLimits& limits)
    : directory_(directory), files_(std::move(files)), limits_(limits) {
  lock();
  read_markers();
  ++marker_.starts;
  // A directory that is shared with other files keeps its mode; the store's own are private.
  if (std::ranges::all_of(children(directory_), is_ours)) ::fchmod(lock_.get(), S_IRWXU);
  create_database_directory();
  check_free_space();
}

void CacheDirectory::lock() {
  std::error_code error;
  fs::create_directories(directory_, error);
  if (error) {
    throw Error("cannot create the cache directory {}: {}", directory_.string(), error.message());
  }
  lock_.reset(::open(directory_.c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC));
  if (!lock_ || ::access(directory_.c_str(), W_OK | X_OK) != 0) {
    throw Error("cannot write to the cache directory {}: {}", directory_.string(),
                errno_text(errno));
  }
  if (::flock(lock_.get(), LOCK_EX | LOCK_NB) == 0) return;
  if (errno == EWOULDBLOCK) {
    throw Error("the cache directory {} is locked: another process is using it",
                directory_.string());
  }
  throw Error("cannot lock the cache directory {}: {}", directory_.string(), errno_text(errno));
}

void CacheDirectory::unlock() {
  // Closing would not unlock it while a child process between fork and exec has the descriptor.
  if (lock_) ::flock(lock_.get(), LOCK_UN);
  lock_.reset();
}

// Null unless the file holds a marker of this format. Throws Error if its format is newer.
std::optional<Marker> CacheDirectory::read_marker(const fs::path& path, rocksdb::Status& status,
                                                  std::string& text) const {
  status = files_->FileExists(path, {}, nullptr);
  if (!status.IsNotFound()) status = rocksdb::ReadFileToString(files_.get(), path, &text);
  if (!status.ok()) return std::nullopt;
  // This comes before the version check, since one flipped bit can make the version look newer.
  if (const auto repaired = decode_marker(text) ? std::nullopt : repair_marker(text)) {
    log::warning("{} has a flipped bit, and is written again", path.string());
    text = encode_marker(*repaired);
  }
  if (const auto version = marker_version(text); version > kFormatVersion) {
    throw Error(
        "the cache in {} has format version {}, and this Sepia reads up to version {}: upgrade "
        "Sepia or choose another cache directory",
        directory_.string(), *version, kFormatVersion);
  }
  const auto marker = decode_marker(text);
  return marker && marker->starts < kMaxStarts ? marker : std::nullopt;
}

void CacheDirectory::read_markers() {
  rocksdb::Status status;
  rocksdb::Status copy_status;
  std::string text;
  std::string copy_text;
  const auto marker = read_marker(marker_path_, status, text);
  const auto copy = read_marker(marker_copy_path_, copy_status, copy_text);
  const auto fault = [](const rocksdb::Status& read) {
    return read.IsNotFound() ? "missing" : "damaged";
  };

  // The copy is written second, so it is never ahead of a sound marker. It lies with the database,
  // so its seed is the one that the stored ids were made with.
  if (copy && (!marker || marker->seed != copy->seed || marker->starts < copy->starts)) {
    log::warning("{} is {}, and is restored from its copy", marker_path_.string(), fault(status));
    marker_ = *copy;
    last_run_kept_copies_ = true;
    return;
  }
  std::error_code error;
  if (marker) {
    marker_ = *marker;
    last_run_kept_copies_ = copy ? copy->starts == marker->starts : fs::exists(journal(), error);
    if (!copy && last_run_kept_copies_) {
      log::warning("{} is {}, and is written again", marker_copy_path_.string(),
                   fault(copy_status));
    }
    return;
  }

  // A marker that cannot be read might be a newer version's.
  if (!status.ok() && !status.IsNotFound()) {
    throw Error("cannot read {}: {}", marker_path_.string(), status.ToString());
  }
  if (status.ok() && !text.starts_with("sepia-store ") && !fs::exists(database_, error)) {
    throw Error("{} is not a Sepia cache's file: choose another cache directory",
                marker_path_.string());
  }
  marker_ = {random_seed(), 0};
  if (std::ranges::any_of(children(database_), is_database_file)) {
    set_aside(fmt::format("{} is {}", marker_path_.string(), fault(status)));
  }
}

void CacheDirectory::create_database_directory() const {
  const char* path = database_.c_str();
  const int error = ::mkdir(path, S_IRWXU) == 0 ? 0 : errno;
  if (error == ENOSPC || error == EDQUOT) return;  // probe() tries again.
  if ((error != 0 && error != EEXIST) || ::chmod(path, S_IRWXU) != 0 ||
      ::access(path, W_OK | X_OK) != 0) {
    throw Error("cannot write to the cache directory {}: {}", path, errno_text(errno));
  }
}

void CacheDirectory::check_free_space() const {
  std::error_code error;
  std::uint64_t room = fs::space(directory_, error).available;
  if (error || room >= limits_.budget) return;
  for (const fs::path& path : children(database_)) room += size_or_zero(path);
  if (room >= limits_.budget) return;
  log::warning(
      "the disk of {} has room for {}, less than the cache size of {}; storing stops when it is "
      "full",
      directory_.string(), format_size(room), format_size(limits_.budget));
}

rocksdb::Status CacheDirectory::write_marker() {
  const std::string text = encode_marker(marker_);
  const rocksdb::Status status = replace_file(marker_path_, text);
  return status.ok() ? replace_file(marker_copy_path_, text) : status;
}

void CacheDirectory::set_aside(std::string_view reason) {
  prune_database(damaged_, 0);
  prune_database(database_, limits_.set_aside_bytes);
  ::mkdir(damaged_.c_str(), S_IRWXU);
  for (const fs::path& path : children(database_)) {
    if (is_database_file(path) &&
        ::rename(path.c_str(), (damaged_ / path.filename()).c_str()) != 0) {
      ::unlink(path.c_str());
    }
  }
  log::error(
      "the cache is damaged ({}); starting with an empty one, and setting its logs aside in {}",
      reason, damaged_.string());
}

rocksdb::Status CacheDirectory::probe() {
  // Somebody may have emptied the cache directory.
  ::mkdir(database_.c_str(), S_IRWXU);
  const fs::path path = database_ / "sepia-probe.tmp";
  std::string bytes(kChunkSize, 'p');
  rocksdb::Status status = rocksdb::WriteStringToFile(files_.get(), bytes, path, true);
  std::unique_ptr<rocksdb::FSRandomAccessFile> file;
  if (status.ok()) status = files_->NewRandomAccessFile(path, {}, &file, nullptr);
  rocksdb::Slice read;
  if (status.ok()) status = file->Read(0, bytes.size(), {}, &read, bytes.data(), nullptr);
  files_->DeleteFile(path, {}, nullptr).PermitUncheckedError();
  return status;
}

std::uint64_t CacheDirectory::bytes_outside_tables() const {
  std::uint64_t total = size_or_zero(marker_path_);
  for (const fs::path& directory : {database_, damaged_}) {
    for (const fs::path& path : children(directory)) {
      if (path.extension() != ".sst" && path.extension() != ".tmp") total += size_or_zero(path);
    }
  }
  return total;
}

rocksdb::Status CacheDirectory::read_noted_sequence(std::uint64_t& sequence) {
  std::vector<std::string> names;
  rocksdb::Status status = files_->GetChildren(database_, {}, &names, nullptr);
  std::erase_if(names, [](const std::string& name) { return !name.starts_with(kSequencePrefix); });
  sequence = 0;
  for (const std::string& name : names) {
    sequence = std::max(sequence, parse_unsigned(name.substr(kSequencePrefix.size())).value_or(0));
  }
  sequence_files_ = std::move(names);
  return status;
}

rocksdb::Status CacheDirectory::note_sequence(std::uint64_t sequence) {
  const std::string name = fmt::format("{}{}", kSequencePrefix, sequence);
  std::unique_ptr<rocksdb::FSWritableFile> file;
  rocksdb::Status status = files_->NewWritableFile(database_ / name, {}, &file, nullptr);
  if (status.ok()) status = file->Close({}, nullptr);
  if (status.ok()) status = sync_database_directory();
  if (!status.ok()) return status;
  for (const std::string& old : std::exchange(sequence_files_, {name})) {
    if (old != name) files_->DeleteFile(database_ / old, {}, nullptr).PermitUncheckedError();
  }
  return status;
}

fs::path CacheDirectory::state_path(std::string_view name) const {
  return database_ / fmt::format("sepia-state-{:016x}", hash64(name));
}

rocksdb::Status CacheDirectory::save_state(std::string_view name, std::string_view value) {
  return replace_file(state_path(name), encode_state(name, value));
}

std::optional<std::string> CacheDirectory::load_state(std::string_view name) const {
  std::string file;
  if (!rocksdb::ReadFileToString(files_.get(), state_path(name), &file).ok()) return std::nullopt;
  const auto value = decode_state(name, file);
  if (!value) {
    log::warning("the cache's saved state \"{}\" is damaged, and is ignored", name);
    return std::nullopt;
  }
  file.erase(0, file.size() - value->size());
  return file;
}

rocksdb::Status CacheDirectory::replace_file(const fs::path& path, std::string_view content) {
  const fs::path draft = database_ / "sepia-draft";
  rocksdb::Status status = rocksdb::WriteStringToFile(files_.get(), content, draft, true);
  if (!status.ok()) return status;
  ::chmod(draft.c_str(), S_IRUSR | S_IWUSR);
  status = files_->RenameFile(draft, path, {}, nullptr);
  return status.ok() ? sync_directory(*files_, path.parent_path()) : status;
}

rocksdb::Status CacheDirectory::sync_database_directory() const {
  return sync_directory(*files_, database_);
}

}  // namespace sepia::store
