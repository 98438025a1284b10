#include "solver/field_error.h"

#include "absl/strings/cord.h"
#include "absl/strings/str_cat.h"

namespace graalopt {
namespace {

constexpr absl::string_view kFieldPayload = "graalopt/field";

}  // namespace

absl::Status InvalidField(absl::string_view field, absl::string_view complaint) {
  absl::Status status = absl::InvalidArgumentError(absl::StrCat(field, " ", complaint));
  status.SetPayload(kFieldPayload, absl::Cord(field));
  return status;
}

std::optional<std::string> FieldOf(const absl::Status& status) {
  const absl::optional<absl::Cord> field = status.GetPayload(kFieldPayload);
  if (!field.has_value()) return std::nullopt;
  return std::string(*field);
}

}  // namespace graalopt
