#include "server/log.h"

#include <spdlog/async.h>
#include <spdlog/async_logger.h>
#include <spdlog/sinks/base_sink.h>
#include <unistd.h>

#include <atomic>
#include <chrono>
#include <cstddef>
#include <memory>
#include <mutex>
#include <nlohmann/json.hpp>
#include <semaphore>
#include <string>

namespace graalopt::server {
namespace {

constexpr size_t kQueuedLines = 2048;

// Writes to standard error, and lets another thread wait for a flush to get through the queue.
class StandardErrorSink : public spdlog::sinks::base_sink<std::mutex> {
 public:
  void AwaitFlush() { (void)flushed_.try_acquire_for(std::chrono::seconds(2)); }

 private:
  void sink_it_(const spdlog::details::log_msg& line) override {
    spdlog::memory_buf_t text;
    formatter_->format(line, text);
    // Not through stdio, whose lock the exit would wait for.
    for (absl::string_view rest(text.data(), text.size()); !rest.empty();) {
      const ssize_t written = write(STDERR_FILENO, rest.data(), rest.size());
      if (written <= 0) return;
      rest.remove_prefix(written);
    }
  }
  void flush_() override { flushed_.release(); }

  std::counting_semaphore<> flushed_{0};
};

struct Output {
  Output() {
    logger->set_level(spdlog::level::debug);
    logger->set_pattern(R"({"time":"%Y-%m-%dT%H:%M:%S.%fZ","level":"%l",%v)",
                        spdlog::pattern_time_type::utc);
  }

  std::shared_ptr<StandardErrorSink> sink = std::make_shared<StandardErrorSink>();
  std::shared_ptr<spdlog::details::thread_pool> writer =
      std::make_shared<spdlog::details::thread_pool>(kQueuedLines, 1);
  std::shared_ptr<spdlog::async_logger> logger = std::make_shared<spdlog::async_logger>(
      "graalopt", sink, writer, spdlog::async_overflow_policy::overrun_oldest);
};

// Never destroyed: joining a writer that is stuck on a full pipe would hang the exit.
Output& GetOutput() {
  static auto* const output = new Output();
  return *output;
}

std::atomic<LogLevel> least_level = LogLevel::kWarning;

spdlog::level::level_enum ToSpdlog(LogLevel level) {
  switch (level) {
    case LogLevel::kDebug:
      return spdlog::level::debug;
    case LogLevel::kInfo:
      return spdlog::level::info;
    case LogLevel::kWarning:
      return spdlog::level::warn;
    default:
      return spdlog::level::err;
  }
}

}  // namespace

void SetLogLevel(LogLevel level) { least_level = level; }

void Log(LogLevel level, absl::string_view message, std::initializer_list<LogField> fields) {
  if (level < least_level) return;
  nlohmann::ordered_json object = {{"message", std::string(message)}};
  for (const LogField& field : fields) {
    if (const auto* text = std::get_if<absl::string_view>(&field.value)) {
      object[std::string(field.key)] = std::string(*text);
    } else {
      object[std::string(field.key)] = std::get<int64_t>(field.value);
    }
  }
  const std::string text = object.dump(/*indent=*/-1, ' ', /*ensure_ascii=*/true,
                                       nlohmann::ordered_json::error_handler_t::replace);
  // The pattern has opened the object already.
  GetOutput().logger->log(ToSpdlog(level), spdlog::string_view_t(text.data() + 1, text.size() - 1));
}

void FlushLog() {
  GetOutput().logger->flush();
  GetOutput().sink->AwaitFlush();
}

}  // namespace graalopt::server
