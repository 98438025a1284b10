#include "server/errors.h"

#include <cstddef>

#include "absl/strings/cord.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"

namespace graalopt::server {
namespace {

constexpr absl::string_view kLimitPayload = "graalopt/limit";

// A status travels in a header, and clients refuse more than 8 KiB of those.
constexpr size_t kMaxQuotedSize = 140;

}  // namespace

std::string Quoted(absl::string_view text) {
  return absl::StrCat("\"", absl::CHexEscape(text.substr(0, kMaxQuotedSize)),
                      text.size() > kMaxQuotedSize ? "...\"" : "\"");
}

absl::Status OverLimit(absl::string_view flag, absl::string_view complaint) {
  absl::Status status =
      absl::ResourceExhaustedError(absl::StrCat(complaint, " (the server's --", flag, ")"));
  status.SetPayload(kLimitPayload, absl::Cord(flag));
  return status;
}

std::optional<std::string> LimitOf(const absl::Status& status) {
  const absl::optional<absl::Cord> flag = status.GetPayload(kLimitPayload);
  if (!flag.has_value()) return std::nullopt;
  return std::string(*flag);
}

absl::Status SessionNotFound(absl::string_view id) {
  return absl::NotFoundError(absl::StrCat("session ", Quoted(id), " does not exist"));
}

absl::Status AboutSession(absl::string_view id, const absl::Status& status) {
  if (absl::IsNotFound(status)) return SessionNotFound(id);
  if (!absl::IsDataLoss(status)) return status;
  return absl::DataLossError(
      absl::StrCat("session ", Quoted(id), " is damaged: ", status.message(),
                   ". Restore the store from a backup, or delete the session"));
}

absl::Status ShuttingDown() { return absl::UnavailableError("the server is shutting down"); }

}  // namespace graalopt::server
