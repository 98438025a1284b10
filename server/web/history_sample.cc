#include "server/web/history_sample.h"

#include <algorithm>
#include <bit>
#include <cstdint>
#include <map>
#include <string>
#include <utility>
#include <vector>

namespace graalopt::server {
namespace {

constexpr int64_t kPoints = 1000;
constexpr int64_t kMarks = 500;
constexpr int64_t kRowsPerRead = 250;
constexpr size_t kMessageBytes = 500;

// A power of two, so that a growing run keeps showing the same evaluations.
int64_t Stride(int64_t evaluations, int64_t points) {
  const auto least = static_cast<uint64_t>((evaluations + points - 1) / points);
  return static_cast<int64_t>(std::bit_ceil(least));
}

void ShortenMessage(v1::Evaluation& row) {
  const std::string& message = row.failure_message();
  if (message.size() <= kMessageBytes) return;
  size_t end = kMessageBytes;
  while (end > 0 && (message[end] & 0xC0) == 0x80) --end;  // Not inside a UTF-8 character.
  row.set_failure_message(message.substr(0, end) + "…");
}

class Sample {
 public:
  Sample(const SessionCatalog& catalog, const SessionInfo& session)
      : catalog_(catalog), session_(session) {}

  // Returns how many evaluations `range` selects. An error is kept for MoveTo.
  int64_t Add(HistoryRange range) {
    const int64_t limit = range.limit;
    int64_t count = 0;
    while (count < limit && status_.ok()) {
      range.limit = std::min(limit - count, kRowsPerRead);
      absl::StatusOr<std::vector<v1::Evaluation>> rows = catalog_.ReadEvaluations(session_, range);
      status_ = rows.status();
      if (!rows.ok() || rows->empty()) break;
      count += std::ssize(*rows);
      range.after_evaluation = rows->back().number() + range.stride - 1;
      for (v1::Evaluation& row : *rows) {
        ShortenMessage(row);
        const int64_t number = row.number();
        rows_[number] = std::move(row);
      }
    }
    return count;
  }

  // Leaves out what was told since the session was read.
  absl::Status MoveTo(v1::WatchSessionResponse& response) {
    for (auto& [number, row] : rows_) {
      if (number > response.session().progress().evaluation_count()) break;
      *response.add_evaluations() = std::move(row);
    }
    return status_;
  }

 private:
  const SessionCatalog& catalog_;
  const SessionInfo& session_;
  std::map<int64_t, v1::Evaluation> rows_;
  absl::Status status_;
};

}  // namespace

absl::StatusOr<v1::WatchSessionResponse> SampleHistory(const SessionCatalog& catalog,
                                                       const SessionKey& key, bool recent) {
  const absl::StatusOr<SessionInfo> session = catalog.Find(key);
  if (!session.ok()) return session.status();
  v1::WatchSessionResponse response;
  *response.mutable_session() = catalog.Describe(*session);
  const v1::Progress& progress = response.session().progress();
  const int64_t last = progress.evaluation_count();
  const int64_t span = recent ? std::min(last, kPoints) : last;
  const int64_t after = last - span;

  Sample sample(catalog, *session);
  sample.Add({.after_evaluation = after, .limit = kPoints, .stride = Stride(span, kPoints)});
  for (const int64_t number : {progress.best_evaluation(), last}) {
    if (number > after) sample.Add({.after_evaluation = number - 1, .limit = 1});
  }
  HistoryRange marks = {.after_evaluation = after, .limit = kMarks, .marked_only = true};
  if (sample.Add(marks) == kMarks) {
    marks.stride = Stride(span, kMarks);
    sample.Add(marks);
  }
  if (absl::Status status = sample.MoveTo(response); !status.ok()) return status;
  return response;
}

}  // namespace graalopt::server
