#include <cstdlib>
#include <filesystem>
#include <fstream>

#include "tests/client/fixture.h"

namespace graalopt {
namespace {

using ::absl::StatusCode;

class AccessTest : public ServerTest {
 protected:
  std::string Path(const std::string& name) const { return server_.folder() + "/" + name; }

  // Writes NAME.pem and NAME.key: a certificate for 127.0.0.1 that is its own authority.
  void MakeCertificate(const std::string& name) const {
    const auto openssl = internal::Subprocess::Start(
        {"openssl", "req", "-x509", "-noenc", "-newkey", "ec", "-pkeyopt",
         "ec_paramgen_curve:prime256v1", "-subj", "/CN=" + name, "-addext",
         "subjectAltName=IP:127.0.0.1", "-out", Path(name + ".pem"), "-keyout",
         Path(name + ".key")},
        {.environment = std::nullopt, .error_file = Path("openssl.log")});
    ASSERT_EQ(openssl.value()->Wait(absl::Seconds(60)), 0);
  }

  void StartWithTls() {
    for (const char* name : {"server", "client", "stranger"}) MakeCertificate(name);
    server_.AddFlag("--tls_certificate=" + Path("server.pem"));
    server_.AddFlag("--tls_key=" + Path("server.key"));
    ASSERT_TRUE(IsOk(server_.Start()));
  }

  static absl::Status TryToMinimize(const ClientOptions& client) {
    MinimizeOptions options;
    options.client = client;
    const absl::StatusOr<v1::Result> result = Minimize(Bowl, {0, 0}, options);
    if (result.ok()) {
      EXPECT_TRUE(IsBowlMinimum(result));
    }
    return result.status();
  }

  static testing::AssertionResult CannotConnect(ClientOptions options) {
    options.connect_timeout = options.reconnect_timeout = absl::Milliseconds(300);
    return IsError(TryToMinimize(options), StatusCode::kUnavailable, "TLS");
  }
};

TEST_F(AccessTest, TlsTrustsOnlyTheGivenRoots) {
  StartWithTls();
  ClientOptions options = Options();
  EXPECT_TRUE(CannotConnect(options));
  options.tls = true;
  EXPECT_TRUE(CannotConnect(options));
  options.ca_file = Path("stranger.pem");
  EXPECT_TRUE(CannotConnect(options));
  options.ca_file = Path("server.pem");
  EXPECT_TRUE(IsOk(TryToMinimize(options)));
}

TEST_F(AccessTest, MutualTlsNeedsATrustedClientCertificate) {
  server_.AddFlag("--tls_client_ca=" + Path("client.pem"));
  StartWithTls();
  ClientOptions options = Options();
  options.ca_file = Path("server.pem");
  EXPECT_TRUE(CannotConnect(options));
  options.cert_file = Path("stranger.pem");
  options.key_file = Path("stranger.key");
  EXPECT_TRUE(CannotConnect(options));
  options.cert_file = Path("client.pem");
  options.key_file = Path("client.key");
  EXPECT_TRUE(IsOk(TryToMinimize(options)));
}

TEST_F(AccessTest, TokenNamesAnOwnerAndMayComeFromTheEnvironment) {
  std::ofstream(Path("tokens")) << "first first-0123456789abcdef\nsecond second-0123456789abcdef\n";
  std::filesystem::permissions(Path("tokens"), std::filesystem::perms::owner_read);
  server_.AddFlag("--token_file=" + Path("tokens"));
  ASSERT_TRUE(IsOk(server_.Start()));
  ClientOptions options = Options();
  EXPECT_TRUE(IsOk(MakeClient().CheckHealth()));
  EXPECT_TRUE(IsError(TryToMinimize(options), StatusCode::kUnauthenticated));
  options.token = "wrong";
  EXPECT_TRUE(IsError(TryToMinimize(options), StatusCode::kUnauthenticated));

  setenv("GRAALOPT_TOKEN", "first-0123456789abcdef\n", 1);
  ASSERT_TRUE(IsOk(MakeClient().OpenSession(BowlSpec("fit")).status()));
  options.token = "second-0123456789abcdef";
  EXPECT_TRUE(IsError(Client::Create(options).value().ResumeSession("fit").status(),
                      StatusCode::kNotFound));
}

TEST_F(AccessTest, UnusableCredentialsAreRefusedAtOnce) {
  const auto create = [&](std::string ClientOptions::*field, const std::string& value) {
    ClientOptions options;
    options.target = "unix:" + Path("nobody");
    options.*field = value;
    return Client::Create(options).status();
  };
  std::ofstream(Path("empty.pem")) << "";
  constexpr StatusCode kInvalid = StatusCode::kInvalidArgument;
  EXPECT_TRUE(IsError(create(&ClientOptions::ca_file, Path("absent.pem")), kInvalid, "absent.pem"));
  EXPECT_TRUE(IsError(create(&ClientOptions::ca_file, Path("empty.pem")), kInvalid, "not a PEM"));
  EXPECT_TRUE(IsError(create(&ClientOptions::cert_file, Path("empty.pem")), kInvalid, "key file"));
  EXPECT_TRUE(IsError(create(&ClientOptions::token, "two\nlines"), kInvalid, "token"));
}

}  // namespace
}  // namespace graalopt
