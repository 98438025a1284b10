#include "server/authenticator.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "absl/status/status.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"

namespace graalopt::server {
namespace {

constexpr absl::string_view kScheme = "Bearer ";
constexpr absl::string_view kByteOrderMark = "\xEF\xBB\xBF";

bool IsVisibleAscii(absl::string_view word) {
  return std::all_of(word.begin(), word.end(), absl::ascii_isgraph);
}

}  // namespace

absl::StatusOr<Authenticator> Authenticator::Parse(absl::string_view text) {
  Authenticator authenticator;
  int number = 0;
  for (const absl::string_view line :
       absl::StrSplit(absl::StripPrefix(text, kByteOrderMark), '\n')) {
    ++number;
    const std::vector<absl::string_view> words =
        absl::StrSplit(line, absl::ByAnyChar(" \t\r"), absl::SkipEmpty());
    if (words.empty() || absl::StartsWith(words[0], "#")) continue;
    if (words.size() != 2 || !IsVisibleAscii(words[0]) || !IsVisibleAscii(words[1])) {
      return absl::InvalidArgumentError(
          absl::StrCat("line ", number, " is not OWNER TOKEN, two words of ASCII"));
    }
    const Digest digest = DigestOf(words[1]);
    if (authenticator.Find(digest) != nullptr) {
      return absl::InvalidArgumentError(absl::StrCat("line ", number, " repeats a token"));
    }
    authenticator.tokens_.push_back({digest, std::string(words[0])});
  }
  if (!authenticator.has_tokens()) {
    return absl::InvalidArgumentError("there is no line of OWNER TOKEN");
  }
  return authenticator;
}

absl::StatusOr<std::string> Authenticator::Authenticate(absl::string_view authorization) const {
  if (!has_tokens()) return std::string();
  if (!absl::StartsWithIgnoreCase(authorization, kScheme)) {
    return absl::UnauthenticatedError(
        "this server needs a token: set GRAALOPT_TOKEN, or send \"authorization: Bearer TOKEN\"");
  }
  const Token* token =
      Find(DigestOf(absl::StripAsciiWhitespace(authorization.substr(kScheme.size()))));
  if (token == nullptr) return absl::UnauthenticatedError("this server does not know the token");
  return token->owner;
}

Authenticator::Digest Authenticator::DigestOf(absl::string_view token) {
  Digest digest;
  SHA256(reinterpret_cast<const unsigned char*>(token.data()), token.size(), digest.data());
  return digest;
}

const Authenticator::Token* Authenticator::Find(const Digest& digest) const {
  const Token* match = nullptr;
  for (const Token& token : tokens_) {
    if (CRYPTO_memcmp(token.digest.data(), digest.data(), digest.size()) == 0) match = &token;
  }
  return match;
}

}  // namespace graalopt::server
