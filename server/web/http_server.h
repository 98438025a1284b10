// A server of GET requests, on which no client can keep another waiting.
//
// cpp-httplib parses and writes HTTP. Its own connection handling is not used: a few slow clients
// fill its thread pool, and its select() fails on the high descriptors of a busy gRPC server.

#ifndef GRAALOPT_SERVER_WEB_HTTP_SERVER_H_
#define GRAALOPT_SERVER_WEB_HTTP_SERVER_H_

#include <functional>
#include <map>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "server/web/connections.h"

namespace graalopt::server {

struct HttpRequest {
  std::string path;
  std::map<std::string, std::string> parameters;
  std::string host;           // The Host header.
  std::string authorization;  // The Authorization header.
};

struct HttpResponse {
  int status = 200;
  std::string content_type = "text/plain; charset=utf-8";
  std::string body;
};

class HttpServer {
 public:
  // Called on many threads at once, and may block.
  using Handler = std::function<HttpResponse(const HttpRequest&)>;

  // Port 0 picks a free one. ALREADY_EXISTS if the port is taken.
  static absl::StatusOr<std::unique_ptr<HttpServer>> Start(const std::string& host, int port,
                                                           const TlsPems& tls, Handler handler);

  // Ends every connection, and waits for the handlers that are running.
  virtual ~HttpServer() = default;

  virtual int port() const = 0;
};

}  // namespace graalopt::server

#endif  // GRAALOPT_SERVER_WEB_HTTP_SERVER_H_
