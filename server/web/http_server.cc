#include "server/web/http_server.h"

#include <httplib.h>

#include <cerrno>
#include <optional>
#include <utility>

#include "absl/strings/match.h"

namespace graalopt::server {
namespace {

// Browsers send along the cookies of every other program on localhost.
constexpr size_t kMaxRequestBytes = 64 << 10;

constexpr char kContentSecurityPolicy[] =
    "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
    "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
    "require-trusted-types-for 'script'";

class ClientStream final : public httplib::Stream {
 public:
  explicit ClientStream(BIO* client) : client_(client) {}

  bool is_readable() const override { return true; }
  bool is_writable() const override { return true; }
  void get_remote_ip_and_port(std::string&, int&) const override {}
  void get_local_ip_and_port(std::string&, int&) const override {}
  // cpp-httplib only compares this with FD_SETSIZE.
  socket_t socket() const override { return 0; }

  ssize_t read(char* data, size_t size) override {
    if (size > allowance_) return -1;
    allowance_ -= size;
    return BIO_read(client_, data, static_cast<int>(size));
  }

  ssize_t write(const char* data, size_t size) override {
    const int written = BIO_write(client_, data, static_cast<int>(size));
    return written > 0 || size == 0 ? written : -1;
  }

 private:
  BIO* client_;
  size_t allowance_ = kMaxRequestBytes;
};

// Turns off ranges, and Brotli, which cpp-httplib runs at its slowest setting.
void Simplify(httplib::Request& request) {
  request.ranges.clear();
  const bool gzip = absl::StrContains(request.get_header_value("Accept-Encoding"), "gzip");
  request.headers.erase("Accept-Encoding");
  if (gzip) request.set_header("Accept-Encoding", "gzip");
}

class HttplibServer final : public HttpServer, private httplib::Server {
 public:
  explicit HttplibServer(HttpServer::Handler handler) : handler_(std::move(handler)) {
    // The default also sets SO_REUSEPORT, with which two servers would share a port.
    set_socket_options([](socket_t socket) {
      const int on = 1;
      setsockopt(socket, SOL_SOCKET, SO_REUSEADDR, &on, sizeof on);
    });
    set_tcp_nodelay(true);
    set_default_headers({{"Content-Security-Policy", kContentSecurityPolicy},
                         {"X-Content-Type-Options", "nosniff"},
                         {"Cross-Origin-Resource-Policy", "same-origin"},
                         {"Referrer-Policy", "no-referrer"},
                         {"Cache-Control", "no-store"}});
    set_pre_routing_handler([this](const httplib::Request& request, httplib::Response& response) {
      Respond(request, response);
      return HandlerResponse::Handled;
    });
  }

  absl::Status Listen(const std::string& host, int port, std::shared_ptr<SSL_CTX> tls) {
    errno = 0;
    port_ = port == 0 ? bind_to_any_port(host) : bind_to_port(host, port) ? port : -1;
    if (port_ < 0) {
      if (errno == EADDRINUSE) return absl::AlreadyExistsError("the port is in use");
      if (errno == EACCES) return absl::PermissionDeniedError("the port needs privileges");
      return absl::InvalidArgumentError("the host is not an address of this machine");
    }
    connections_.emplace(svr_sock_.load(), std::move(tls), [this](BIO* client) {
      ClientStream stream(client);
      bool closed = false;
      process_request(stream, /*close_connection=*/true, closed, Simplify);
    });
    return absl::OkStatus();
  }

  int port() const override { return port_; }

 private:
  void Respond(const httplib::Request& request, httplib::Response& response) const {
    HttpResponse answer = {.status = 405, .body = "The dashboard is read-only.\n"};
    if (request.method == "GET" || request.method == "HEAD") {
      answer = handler_({.path = request.path,
                         .parameters = {request.params.begin(), request.params.end()},
                         .host = request.get_header_value("Host"),
                         .authorization = request.get_header_value("Authorization")});
    }
    response.status = answer.status;
    if (answer.status == 401) response.set_header("WWW-Authenticate", "Bearer");
    if (answer.status == 405) response.set_header("Allow", "GET, HEAD");
    response.set_content(answer.body, answer.content_type);
  }

  const HttpServer::Handler handler_;
  int port_ = -1;
  std::optional<Connections> connections_;  // Last, so that its threads end first.
};

}  // namespace

absl::StatusOr<std::unique_ptr<HttpServer>> HttpServer::Start(const std::string& host, int port,
                                                              const TlsPems& tls, Handler handler) {
  absl::StatusOr<std::shared_ptr<SSL_CTX>> context = LoadTls(tls);
  if (!context.ok()) return context.status();
  auto server = std::make_unique<HttplibServer>(std::move(handler));
  if (absl::Status status = server->Listen(host, port, *context); !status.ok()) return status;
  return server;
}

}  // namespace graalopt::server
