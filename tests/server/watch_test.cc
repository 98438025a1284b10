#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <condition_variable>
#include <cstdint>
#include <deque>
#include <memory>
#include <mutex>
#include <numeric>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "tests/server/session_fixture.h"

namespace graalopt::server {
namespace {

// Takes responses only when the test asks for them.
class Follower : public Watcher {
 public:
  Follower(Replica& server, const std::string& id, int64_t after = 0)
      : hub_(server.sessions().watches()) {
    v1::WatchSessionRequest request;
    request.set_name("sessions/" + id);
    request.set_after_evaluation(after);
    watch_ = server.sessions().WatchSession("", request, *this).value();
  }

  // The next response, or nothing once the watch has ended.
  std::optional<v1::WatchSessionResponse> Next() {
    hub_.Resume(*watch_);
    std::unique_lock lock(mutex_);
    arrived_.wait(lock, [this] { return response_.has_value() || end_.has_value(); });
    return std::exchange(response_, std::nullopt);
  }

  // The numbers of the evaluations that are still to come.
  std::vector<int64_t> ReadToEnd() {
    std::vector<int64_t> numbers;
    while (const auto response = Next()) {
      for (const v1::Evaluation& row : response->evaluations()) numbers.push_back(row.number());
    }
    return numbers;
  }

  void Cancel() { hub_.Cancel(*watch_, absl::CancelledError()); }
  absl::Status end() const { return end_.value_or(absl::UnknownError("not ended")); }

 private:
  void Send(const v1::WatchSessionResponse& response) override {
    const std::lock_guard lock(mutex_);
    EXPECT_FALSE(response_.has_value()) << "sent before the last response was taken";
    response_ = response;
    arrived_.notify_one();
  }

  void End(absl::Status status) override {
    const std::lock_guard lock(mutex_);
    end_ = std::move(status);
    arrived_.notify_one();
  }

  WatchHub& hub_;
  std::shared_ptr<WatchHub::Watch> watch_;
  std::mutex mutex_;
  std::condition_variable arrived_;
  std::optional<v1::WatchSessionResponse> response_;
  std::optional<absl::Status> end_;
};

std::vector<int64_t> Numbers(int64_t first, int64_t last) {
  std::vector<int64_t> numbers(last - first + 1);
  std::iota(numbers.begin(), numbers.end(), first);
  return numbers;
}

TEST(WatchTest, WatcherThatStallsHoldsUpNobodyAndMissesNothing) {
  Replica server("memory");
  ASSERT_TRUE(server.Create(NewRequest("a", 3, /*budget=*/60)).ok());
  Follower stalled(server, "a");
  Follower late(server, "a", /*after=*/50);
  EXPECT_EQ(stalled.Next()->session().state(), v1::Session::STATE_ACTIVE);
  EXPECT_TRUE(server.Advance("a", 60).has_result());
  EXPECT_EQ(late.ReadToEnd(), Numbers(51, 60));
  EXPECT_EQ(stalled.ReadToEnd(), Numbers(1, 60));
  EXPECT_TRUE(stalled.end().ok() && late.end().ok());
}

TEST(WatchTest, ChangesThroughAnotherServerArrive) {
  const ScratchFolder folder;
  Replica watched(folder.store());
  Replica other(folder.store());
  ASSERT_TRUE(other.Create(NewRequest("a")).ok());
  Follower follower(watched, "a");
  ASSERT_TRUE(follower.Next().has_value());
  other.Advance("a", 3);
  EXPECT_EQ(follower.Next()->evaluations_size(), 3);
  ASSERT_TRUE(other.Stop("a").ok());
  EXPECT_EQ(follower.Next()->session().result().reason(), v1::TERMINATION_REASON_STOPPED);
  EXPECT_FALSE(follower.Next().has_value());
  EXPECT_TRUE(follower.end().ok());
}

TEST(WatchTest, EndsWhenCancelledOrWhenTheSessionIsReplaced) {
  Replica server("memory");
  ASSERT_TRUE(server.Create(NewRequest("a")).ok());
  Follower cancelled(server, "a");
  Follower orphaned(server, "a");
  ASSERT_TRUE(cancelled.Next().has_value() && orphaned.Next().has_value());
  cancelled.Cancel();
  EXPECT_TRUE(cancelled.ReadToEnd().empty());
  EXPECT_TRUE(absl::IsCancelled(cancelled.end()));

  ASSERT_TRUE(server.Delete("a").ok() && server.Create(NewRequest("a")).ok());
  server.Advance("a", 1);
  EXPECT_TRUE(orphaned.ReadToEnd().empty());
  EXPECT_TRUE(absl::IsNotFound(orphaned.end()));
}

}  // namespace
}  // namespace graalopt::server
