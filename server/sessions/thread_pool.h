// A fixed number of threads that run tasks in the order given.

#ifndef GRAALOPT_SERVER_SESSIONS_THREAD_POOL_H_
#define GRAALOPT_SERVER_SESSIONS_THREAD_POOL_H_

#include <condition_variable>
#include <deque>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

namespace graalopt::server {

class ThreadPool {
 public:
  using Task = std::function<void()>;

  ThreadPool(const char* name, int threads);

  // Runs what is still queued first.
  ~ThreadPool();

  void Post(Task task);

  // Runs `task` at once if the caller is one of this pool's threads, and posts it otherwise.
  void Dispatch(Task task);

 private:
  void Work();

  std::mutex mutex_;
  std::condition_variable wake_;
  std::deque<Task> tasks_;  // Guarded by mutex_.
  bool stopping_ = false;   // Guarded by mutex_.
  std::vector<std::thread> threads_;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_SESSIONS_THREAD_POOL_H_
