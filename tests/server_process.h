// The real graalopt-server, for tests. Link to graalopt_server_process.
//
//   ServerProcess server({"--sync=normal"});
//   ASSERT_TRUE(server.Start().ok());
//   ...  // Use server.target().
//   server.Kill();
//   ASSERT_TRUE(server.Start().ok());  // The same port and the same store.

#ifndef GRAALOPT_TESTS_SERVER_PROCESS_H_
#define GRAALOPT_TESTS_SERVER_PROCESS_H_

#include <sys/types.h>

#include <memory>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "client/cpp/internal/subprocess.h"

namespace graalopt {

// By default the server takes a free loopback port and keeps a SQLite store in a scratch folder. It
// ends with this object, or with the test's process.
class ServerProcess {
 public:
  // `flags` come after the defaults, and so override them.
  explicit ServerProcess(std::vector<std::string> flags = {});
  ServerProcess(const ServerProcess&) = delete;
  ServerProcess& operator=(const ServerProcess&) = delete;
  ~ServerProcess();

  // The path of the server's program.
  static std::string Program();

  void AddFlag(std::string flag);

  // Returns once the server is listening. An error holds the server's log.
  absl::Status Start();

  // Sends SIGKILL, and waits for the end.
  void Kill();

  // Sends SIGTERM, and returns the status as waitpid() gives it.
  int Terminate();

  // "HOST:PORT", once started.
  const std::string& target() const { return target_; }
  pid_t process_id() const { return process_->id(); }

  // The scratch folder, which tests may also use. It is removed with this object.
  const std::string& folder() const { return folder_; }

  // The standard error of every run so far.
  std::string Log() const;

 private:
  std::vector<std::string> flags_;
  std::string folder_;
  std::string target_ = "127.0.0.1:0";
  std::unique_ptr<internal::Subprocess> process_;
};

}  // namespace graalopt

#endif  // GRAALOPT_TESTS_SERVER_PROCESS_H_
