// A thread that hands its handler, in order, all the items that came while it was busy.

#ifndef GRAALOPT_SERVER_STORE_BATCH_THREAD_H_
#define GRAALOPT_SERVER_STORE_BATCH_THREAD_H_

#include <condition_variable>
#include <functional>
#include <mutex>
#include <thread>
#include <utility>
#include <vector>

namespace graalopt::server {

template <typename Item>
class BatchThread {
 public:
  using Handler = std::function<void(std::vector<Item>&)>;

  explicit BatchThread(Handler handle) : handle_(std::move(handle)), thread_([this] { Run(); }) {}

  // Handles what is queued first.
  ~BatchThread() {
    {
      const std::scoped_lock lock(mutex_);
      stopping_ = true;
    }
    changed_.notify_one();
    thread_.join();
  }

  void Push(Item item) {
    {
      const std::scoped_lock lock(mutex_);
      queue_.push_back(std::move(item));
    }
    changed_.notify_one();
  }

 private:
  void Run() {
    std::vector<Item> batch;
    while (true) {
      {
        std::unique_lock lock(mutex_);
        changed_.wait(lock, [this] { return stopping_ || !queue_.empty(); });
        if (queue_.empty()) return;
        batch.swap(queue_);
      }
      handle_(batch);
      batch.clear();
    }
  }

  const Handler handle_;
  std::mutex mutex_;
  std::condition_variable changed_;
  std::vector<Item> queue_;
  bool stopping_ = false;
  std::thread thread_;  // Last, since it uses the rest from its start.
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_STORE_BATCH_THREAD_H_
