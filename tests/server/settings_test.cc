// What the server reads from its operator: tokens, sizes and addresses.

#include <gtest/gtest.h>

#include <cstdint>
#include <string>
#include <utility>

#include "absl/strings/match.h"
#include "server/address.h"
#include "server/authenticator.h"
#include "server/byte_size.h"

namespace graalopt::server {
namespace {

TEST(AuthenticatorTest, ReadsAFileAsEditorsSaveIt) {
  const Authenticator tokens =
      Authenticator::Parse("\xEF\xBB\xBF# staff\r\nalice\tone\r\n\r\n  bob two \nalice three")
          .value();
  EXPECT_EQ(tokens.Authenticate("Bearer one").value(), "alice");
  EXPECT_EQ(tokens.Authenticate("bearer two").value(), "bob");
  EXPECT_EQ(tokens.Authenticate("Bearer three").value(), "alice");
  for (const char* header : {"", "one", "Bearer ", "Bearer on", "Bearer ones", "Basic one"}) {
    EXPECT_TRUE(absl::IsUnauthenticated(tokens.Authenticate(header).status())) << header;
  }
}

TEST(AuthenticatorTest, ReadsUtf16AndBareCarriageReturns) {
  std::string little_endian = "\xFF\xFE";
  std::string big_endian = "\xFE\xFF";
  // The low byte of U+010A is that of a line feed.
  for (const char16_t unit : std::u16string(u"# \u010A staff\r\nalice one\r\n")) {
    little_endian += {static_cast<char>(unit), static_cast<char>(unit >> 8)};
    big_endian += {static_cast<char>(unit >> 8), static_cast<char>(unit)};
  }
  for (const std::string& text : {little_endian, big_endian, std::string("# staff\ralice one")}) {
    EXPECT_EQ(Authenticator::Parse(text).value().Authenticate("Bearer one").value(), "alice");
  }
}

TEST(AuthenticatorTest, RefusesAFaultyFileWithoutShowingItsTokens) {
  for (const char* text : {"", "# hush", "hush", "a hush more", "a hush\nb hush"}) {
    const absl::Status status = Authenticator::Parse(text).status();
    EXPECT_TRUE(absl::IsInvalidArgument(status)) << text;
    EXPECT_FALSE(absl::StrContains(status.message(), "hush")) << status;
  }
}

TEST(ByteSizeTest, TakesBinaryAndDecimalUnits) {
  ByteSize size;
  std::string error;
  for (const auto& [text, bytes] : {std::pair<const char*, int64_t>("17", 17),
                                    {"64KiB", 65'536},
                                    {"1.5 g", 1'610'612'736},
                                    {"2MB", 2'000'000}}) {
    ASSERT_TRUE(AbslParseFlag(text, &size, &error)) << text;
    EXPECT_EQ(size.bytes, bytes);
  }
  for (const char* text : {"", "-1", "MiB", "4 bananas", "1e9", "99999999TiB"}) {
    EXPECT_FALSE(AbslParseFlag(text, &size, &error)) << text;
  }
}

TEST(AddressTest, OnlyLoopbackAddressesCountAsLoopback) {
  for (const char* host : {"127.0.0.1", "127.8.9.1", "::1", "localhost"}) {
    EXPECT_TRUE(IsLoopback(host)) << host;
  }
  for (const char* host : {"0.0.0.0", "::", "0", "128.0.0.1"})
    EXPECT_FALSE(IsLoopback(host)) << host;
}

TEST(AddressTest, NeedsAHostAndAPort) {
  EXPECT_EQ(ParseHostAndPort("[::1]:80")->host, "::1");
  EXPECT_EQ(ToString(ParseHostAndPort("[::1]:80").value()), "[::1]:80");
  for (const char* text : {"", "50051", ":50051", "host:", "host:65536", "::1:80", "[]:80"}) {
    EXPECT_FALSE(ParseHostAndPort(text).ok()) << text;
  }
}

}  // namespace
}  // namespace graalopt::server
