#include "server/store/sqlite_log_writes.h"

#include <sqlite3.h>

#include <cstddef>
#include <cstring>
#include <string>
#include <utility>

namespace graalopt::server {
namespace {

// The log is a run of frames, each a header and a page. Bytes 4 to 7 of the header are zero in all
// but the last frame of a commit.
constexpr int kFrameHeaderBytes = 24;

// The default VFS takes less than 128 KiB at a time.
constexpr size_t kMostHeldBytes = (size_t{128} << 10) - 1;

// The default VFS's file follows this one in memory.
sqlite3_file* Inner(sqlite3_file* log) { return log + 1; }

int WriteThrough(sqlite3_file* log, const void* data, size_t size, sqlite3_int64 offset) {
  return Inner(log)->pMethods->xWrite(Inner(log), data, static_cast<int>(size), offset);
}

// The writes of this thread's commit that the log has yet to get.
struct HeldWrites {
  int Flush() {
    if (bytes.empty()) return SQLITE_OK;
    const int code = WriteThrough(log, bytes.data(), bytes.size(), offset);
    bytes.clear();
    return code;
  }

  bool joining = false;
  bool in_last_frame = false;
  sqlite3_file* log = nullptr;
  sqlite3_int64 offset = 0;
  std::string bytes;
};

thread_local HeldWrites held;

int Write(sqlite3_file* log, const void* data, int size, sqlite3_int64 offset) {
  if (!held.joining) return WriteThrough(log, data, size, offset);
  if (log != held.log || offset != held.offset + std::ssize(held.bytes) ||
      held.bytes.size() + size > kMostHeldBytes) {
    if (const int code = held.Flush(); code != SQLITE_OK) return code;
    held.log = log;
    held.offset = offset;
  }
  const auto* bytes = static_cast<const char*>(data);
  held.bytes.append(bytes, size);
  if (held.in_last_frame) {
    held.joining = false;
    return held.Flush();
  }
  held.in_last_frame = size == kFrameHeaderBytes && std::memcmp(bytes + 4, "\0\0\0", 4) != 0;
  return SQLITE_OK;
}

template <auto kMethod, typename... Arguments>
int Forward(sqlite3_file* log, Arguments... arguments) {
  return (Inner(log)->pMethods->*kMethod)(Inner(log), arguments...);
}

template <auto kMethod, typename... Arguments>
int FlushAndForward(sqlite3_file* log, Arguments... arguments) {
  const int code = held.Flush();
  return code == SQLITE_OK ? Forward<kMethod>(log, arguments...) : code;
}

constexpr sqlite3_io_methods kLogMethods = [] {
  using Methods = sqlite3_io_methods;
  Methods methods = {};
  methods.iVersion = 1;
  methods.xWrite = Write;
  methods.xRead = FlushAndForward<&Methods::xRead>;
  methods.xTruncate = FlushAndForward<&Methods::xTruncate>;
  methods.xSync = FlushAndForward<&Methods::xSync>;
  methods.xFileSize = FlushAndForward<&Methods::xFileSize>;
  methods.xClose = Forward<&Methods::xClose>;
  methods.xLock = Forward<&Methods::xLock>;
  methods.xUnlock = Forward<&Methods::xUnlock>;
  methods.xCheckReservedLock = Forward<&Methods::xCheckReservedLock>;
  methods.xFileControl = Forward<&Methods::xFileControl>;
  methods.xSectorSize = Forward<&Methods::xSectorSize>;
  methods.xDeviceCharacteristics = Forward<&Methods::xDeviceCharacteristics>;
  return methods;
}();

sqlite3_vfs* DefaultVfs() {
  static sqlite3_vfs* const kVfs = sqlite3_vfs_find(nullptr);
  return kVfs;
}

int Open(sqlite3_vfs* /*vfs*/, const char* name, sqlite3_file* file, int flags, int* out_flags) {
  const bool is_log = (flags & SQLITE_OPEN_WAL) != 0;
  sqlite3_vfs* const vfs = DefaultVfs();
  const int code = vfs->xOpen(vfs, name, is_log ? Inner(file) : file, flags, out_flags);
  if (is_log) file->pMethods = code == SQLITE_OK ? &kLogMethods : nullptr;
  return code;
}

}  // namespace

const char* JoiningVfs() {
  static const char* const kName = [] {
    static sqlite3_vfs vfs = *DefaultVfs();
    vfs.zName = "graalopt";
    vfs.szOsFile += sizeof(sqlite3_file);
    vfs.xOpen = Open;
    sqlite3_vfs_register(&vfs, /*makeDflt=*/0);
    return vfs.zName;
  }();
  return kName;
}

int JoinLogWrites(absl::FunctionRef<int()> commit) {
  held.joining = true;
  held.in_last_frame = false;
  const int code = commit();
  held.joining = false;
  if (held.bytes.empty()) return code;
  // The commit broke off before its last frame. Another writer may have that part of the log now.
  held.bytes.clear();
  return code == SQLITE_DONE ? SQLITE_IOERR : code;
}

}  // namespace graalopt::server
